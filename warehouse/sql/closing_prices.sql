SELECT
    node,
    offer_format AS offers,
    count(DISTINCT (trading_date, trading_period)) AS periods,
    count(*) AS cases,
    avg(price) AS "mean price",
    min(price) AS lowest,
    max(price) AS highest
FROM nodal_prices SEMI JOIN shown USING (case_id, trading_date, trading_period, node)
WHERE perturbation = 'base' AND list_contains($formats, offer_format)
GROUP BY node, offer_format
ORDER BY node, offer_format <> 'step', offer_format
