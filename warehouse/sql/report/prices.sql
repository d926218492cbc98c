-- As scenario_prices, with the range of a period's cases.
WITH weights AS (
    FROM clearing_weights
    WHERE trading_date = $date AND source = $source AND seconds > 0
        AND split_part(perturbation, ':', -1) NOT IN ('noise', 'ladder')
),

changes AS (
    FROM price_changes WHERE trading_date = $date AND split_part(perturbation, ':', -1) NOT IN ('noise', 'ladder')
)

SELECT
    perturbation,
    offer_format AS format,
    trading_period AS period,
    node,
    weighted_avg(own.price, seconds) AS price,
    CASE WHEN count(*) > 1 THEN min(own.price) END AS low,
    CASE WHEN count(*) > 1 THEN max(own.price) END AS high,
    if(
        count(*) FILTER (price_change IS NOT NULL AND NOT changes.on_penalty) = count(*),
        weighted_avg(price_change, seconds),
        NULL
    ) AS change,
    bool_and(is_dead AND price_from IS NULL) AS is_cut_off,
    bool_or(coalesce(own.on_penalty, weights.on_penalty)) AS on_penalty
FROM nodal_prices AS own
SEMI JOIN shown_nodes USING (node)
JOIN weights USING (case_id, trading_period, offer_format, perturbation, draw)
LEFT JOIN changes USING (case_id, trading_period, offer_format, perturbation, draw, node)
WHERE own.trading_date = $date AND split_part(perturbation, ':', -1) NOT IN ('noise', 'ladder') AND own.price IS NOT NULL
GROUP BY perturbation, format, period, node
ORDER BY perturbation <> 'base', perturbation, format <> 'step', format, period, node
