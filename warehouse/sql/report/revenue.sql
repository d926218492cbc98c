-- All generators' mean revenue over the draws that are not on penalties, and under a null period
-- its mean over the day.
WITH means AS (
    SELECT
        perturbation, offer_format, trading_period, seconds,
        avg(generator_revenue) FILTER (NOT clearing_weights.on_penalty) AS revenue
    FROM clearing_runs
    JOIN clearing_weights
        USING (case_id, trading_date, trading_period, offer_format, perturbation, draw)
    WHERE trading_date = $date AND source = $source AND perturbation IN ('noise', 'ladder')
        AND seconds > 0
    GROUP BY ALL
),

step AS (
    SELECT perturbation, trading_period, revenue AS step FROM means WHERE offer_format = 'step'
)

SELECT
    perturbation AS family,
    offer_format AS format,
    trading_period AS period,
    weighted_avg(revenue, seconds) AS mean,
    100 * sum((revenue - step) * seconds) FILTER (offer_format <> 'step')
        / nullif(abs(sum(step * seconds) FILTER (revenue IS NOT NULL)), 0) AS shift_percent
FROM means LEFT JOIN step USING (perturbation, trading_period)
GROUP BY perturbation, offer_format, ROLLUP (trading_period)
ORDER BY ALL
