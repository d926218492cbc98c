-- All generators' mean revenue over the draws, and under a null period its mean over the day.
WITH means AS (
    SELECT perturbation, offer_format, trading_period, avg(generator_revenue) AS revenue
    FROM clearing_runs SEMI JOIN shown_cases USING (case_id, trading_period)
    WHERE trading_date = $date AND perturbation IN ('noise', 'ladder')
        AND status IN ('optimal', 'near_optimal')
    GROUP BY ALL
),

step AS (
    SELECT perturbation, trading_period, revenue AS step FROM means WHERE offer_format = 'step'
)

SELECT
    perturbation AS family,
    offer_format AS format,
    trading_period AS period,
    avg(revenue) AS mean,
    100 * sum(revenue - step) FILTER (offer_format <> 'step') / nullif(abs(sum(step)), 0)
        AS shift_percent
FROM means LEFT JOIN step USING (perturbation, trading_period)
GROUP BY perturbation, offer_format, ROLLUP (trading_period)
ORDER BY ALL
