-- Base prices are weighted as in period_prices. A user's perturbation has one case a period.
WITH weights AS (
    SELECT case_id, trading_period, seconds, count(*) OVER (PARTITION BY trading_period) AS cases
    FROM case_weights
    WHERE trading_date = $date AND source = $source AND seconds > 0
),

counted AS (
    SELECT case_id, trading_period, offer_format, perturbation, seconds
    FROM clearing_runs JOIN weights USING (case_id, trading_period)
    WHERE trading_date = $date AND perturbation = 'base'
        AND status IN ('optimal', 'near_optimal')
    QUALIFY count(*) OVER (PARTITION BY trading_period, offer_format) = cases
    UNION ALL
    SELECT case_id, trading_period, offer_format, perturbation, 1
    FROM clearing_runs SEMI JOIN shown_cases USING (case_id, trading_period)
    WHERE trading_date = $date AND perturbation NOT IN ('base', 'noise', 'ladder')
),

changes AS (
    FROM price_changes WHERE trading_date = $date AND perturbation NOT IN ('noise', 'ladder')
)

SELECT
    perturbation,
    offer_format AS format,
    trading_period AS period,
    node,
    sum(own.price * seconds) / sum(seconds) AS price,
    CASE WHEN count(*) > 1 THEN min(own.price) END AS low,
    CASE WHEN count(*) > 1 THEN max(own.price) END AS high,
    max(price_change) AS change,
    bool_and(is_dead AND price_from IS NULL) AS is_cut_off
FROM nodal_prices AS own
SEMI JOIN shown_nodes USING (node)
JOIN counted USING (case_id, trading_period, offer_format, perturbation)
LEFT JOIN changes USING (case_id, trading_period, offer_format, perturbation, draw, node)
WHERE own.trading_date = $date AND perturbation NOT IN ('noise', 'ladder') AND own.price IS NOT NULL
GROUP BY perturbation, format, period, node
ORDER BY perturbation <> 'base', perturbation, format <> 'step', format, period, node
