-- The run's highest base price in each offer format, and the resource that weighs most in it.
WITH selected AS (
    SELECT case_id, trading_date, trading_period
    FROM case_weights
    WHERE list_contains($sources::VARCHAR[], source)
        AND (len($periods::INTEGER[]) = 0 OR list_contains($periods::INTEGER[], trading_period))
),

highest AS (
    SELECT DISTINCT ON (offer_format) *
    FROM lmp_decomposition SEMI JOIN selected USING (case_id, trading_date, trading_period)
    WHERE perturbation = 'base' AND list_contains($formats, offer_format)
    ORDER BY offer_format, price DESC, trading_date, trading_period, price_from NULLS FIRST, node
)

SELECT DISTINCT ON (offer_format)
    offer_format AS offers, node, trading_date AS date, trading_period AS period,
    price, energy, loss, congestion, reserve, voltage,
    if(
        resource_kind = 'violation',
        'the penalty for ' || replace(resource_part, '_', ' ') || ' at ' || resource,
        resource
    ) AS "set most by"
FROM highest
LEFT JOIN (FROM price_bonding_factors WHERE resource_kind NOT IN ('tie_break', 'pooled'))
    USING (case_id, trading_date, trading_period, offer_format, perturbation, draw, node)
ORDER BY
    offer_format <> 'step', offer_format,
    abs(factor * resource_price) DESC, abs(factor) DESC, resource
