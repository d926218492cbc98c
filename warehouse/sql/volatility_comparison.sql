WITH revenue AS (
    SELECT
        case_id, trading_date, trading_period, perturbation, offer_format,
        avg(generator_revenue) AS generator_revenue
    FROM clearing_runs
    GROUP BY ALL
),

formats AS NOT MATERIALIZED (
    FROM price_volatility
    JOIN revenue USING (case_id, trading_date, trading_period, perturbation, offer_format)
)

SELECT
    case_id,
    trading_date,
    trading_period,
    perturbation,
    node,
    pwl.offer_format,
    step.draws AS step_draws,
    pwl.draws,
    step.mean_price AS step_mean_price,
    pwl.mean_price,
    pwl.mean_price - step.mean_price AS mean_price_shift,
    step.sd_price AS step_sd_price,
    pwl.sd_price,
    CASE WHEN step.sd_price > 1e-6 THEN pwl.sd_price / step.sd_price END AS sd_ratio,
    step.largest_jump AS step_largest_jump,
    pwl.largest_jump,
    pwl.mean_revenue - step.mean_revenue AS node_revenue_shift,
    step.generator_revenue AS step_generator_revenue,
    pwl.generator_revenue,
    pwl.generator_revenue - step.generator_revenue AS generator_revenue_shift
FROM formats AS pwl
JOIN formats AS step USING (case_id, trading_date, trading_period, perturbation, node)
WHERE step.offer_format = 'step' AND pwl.offer_format <> 'step'
