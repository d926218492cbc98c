WITH revenue AS (
    SELECT
        case_id, trading_date, trading_period, perturbation, offer_format,
        avg(generator_revenue) FILTER (NOT runs.on_penalty) AS generator_revenue,
        bool_or(runs.on_penalty) AS has_penalties
    FROM clearing_runs
    JOIN (SELECT DISTINCT * EXCLUDE (source, seconds) FROM clearing_weights) AS runs
        USING (case_id, trading_date, trading_period, offer_format, perturbation, draw)
    GROUP BY ALL
),

-- A summary without penalty_draws is of an earlier release. It has no pairs, and its figures stand
-- only if they can hold no penalty.
formats AS NOT MATERIALIZED (
    SELECT
        case_id, trading_date, trading_period, perturbation, node, offer_format,
        draws, generator_revenue,
        if(penalty_draws IS NULL AND has_penalties, NULL, largest_jump) AS largest_jump,
        if(penalty_draws IS NULL AND has_penalties, NULL, mean_revenue) AS mean_revenue,
        if(has_penalties, NULL, mean_price) AS plain_mean,
        if(has_penalties, NULL, sd_price) AS plain_sd
    FROM price_volatility
    JOIN revenue USING (case_id, trading_date, trading_period, perturbation, offer_format)
),

paired AS (
    SELECT
        own.*,
        step.draws AS step_draws,
        step.largest_jump AS step_largest_jump,
        step.mean_revenue AS step_mean_revenue,
        step.generator_revenue AS step_generator_revenue,
        coalesce(pairs.step_mean_price, step.plain_mean) AS step_mean_price,
        coalesce(pairs.mean_price, own.plain_mean) AS mean_price,
        coalesce(pairs.step_sd_price, step.plain_sd) AS step_sd_price,
        coalesce(pairs.sd_price, own.plain_sd) AS sd_price,
        sd_ratio_low,
        sd_ratio_high,
        mean_shift_margin,
        penalty_draws
    FROM formats AS own
    LEFT JOIN volatility_pairs AS pairs
        USING (case_id, trading_date, trading_period, perturbation, node, offer_format)
    JOIN formats AS step USING (case_id, trading_date, trading_period, perturbation, node)
    WHERE step.offer_format = 'step' AND own.offer_format <> 'step'
)

SELECT
    case_id,
    trading_date,
    trading_period,
    perturbation,
    node,
    offer_format,
    step_draws,
    draws,
    step_mean_price,
    mean_price,
    mean_price - step_mean_price AS mean_price_shift,
    step_sd_price,
    sd_price,
    CASE WHEN step_sd_price > 1e-6 THEN sd_price / step_sd_price END AS sd_ratio,
    step_largest_jump,
    largest_jump,
    mean_revenue - step_mean_revenue AS node_revenue_shift,
    step_generator_revenue,
    generator_revenue,
    generator_revenue - step_generator_revenue AS generator_revenue_shift,
    penalty_draws,
    sd_ratio_low,
    sd_ratio_high,
    mean_price_shift - mean_shift_margin AS mean_shift_low,
    mean_price_shift + mean_shift_margin AS mean_shift_high
FROM paired
