-- Base prices are weighted as in period_prices. A user's perturbation has one case a period.
WITH weights AS (
    SELECT case_id, trading_period, seconds, count(*) OVER (PARTITION BY trading_period) AS cases
    FROM case_weights
    WHERE trading_date = $date AND source = $source AND seconds > 0
),

counted AS (
    SELECT case_id, trading_period, offer_format, perturbation, seconds
    FROM clearing_runs JOIN weights USING (case_id, trading_period)
    WHERE trading_date = $date AND perturbation = 'base' AND status = 'optimal'
    QUALIFY count(*) OVER (PARTITION BY trading_period, offer_format) = cases
    UNION ALL
    SELECT case_id, trading_period, offer_format, perturbation, 1
    FROM clearing_runs SEMI JOIN shown_cases USING (case_id, trading_period)
    WHERE trading_date = $date AND perturbation NOT IN ('base', 'noise', 'ladder')
)

SELECT
    perturbation,
    offer_format AS format,
    trading_period AS period,
    node,
    sum(price * seconds) / sum(seconds) AS price,
    min(price) AS low,
    max(price) AS high
FROM nodal_prices
SEMI JOIN shown_nodes USING (node)
JOIN counted USING (case_id, trading_period, offer_format, perturbation)
WHERE trading_date = $date AND perturbation NOT IN ('noise', 'ladder') AND price IS NOT NULL
GROUP BY perturbation, format, period, node
ORDER BY perturbation <> 'base', perturbation, format <> 'step', format, period, node
