SELECT
    node,
    perturbation,
    offer_format AS offers,
    avg(base_price) AS "base price",
    avg(price) AS price,
    avg(price_change) AS change
FROM price_changes SEMI JOIN shown USING (case_id, trading_date, trading_period, node)
WHERE list_contains($perturbations, perturbation) AND list_contains($formats, offer_format)
GROUP BY node, perturbation, offer_format
ORDER BY node, perturbation, offer_format <> 'step', offer_format
