WITH periods AS (
    SELECT *, if(on_penalty, NULL, seconds) AS weight
    FROM scenario_prices JOIN shown USING (source, trading_date, trading_period)
    WHERE perturbation IN $perturbations AND node IN $nodes AND offer_format IN $formats
        AND base_price IS NOT NULL
)

SELECT
    market AS source,
    node,
    perturbation,
    offer_format AS offers,
    count(*) FILTER (on_penalty) AS "on penalties",
    weighted_avg(base_price, weight) AS "base price",
    weighted_avg(price, weight) AS price,
    weighted_avg(price - base_price, weight) AS change
FROM periods
GROUP BY market, node, perturbation, offer_format
ORDER BY market, node, perturbation, offer_format <> 'step', offer_format
