-- The twelve largest terms of each price, and one row, with no resource, for the rest.
WITH terms AS (
    SELECT
        *,
        factor * resource_price AS term,
        resource_kind <> 'tie_break' AND 12 >= row_number() OVER (
            PARTITION BY offer_format, trading_period, node
            ORDER BY
                resource_kind = 'tie_break', abs(term) DESC, abs(factor) DESC,
                resource, resource_kind, resource_part, resource_period
        ) AS is_named
    FROM price_bonding_factors
    SEMI JOIN shown_cases USING (case_id, trading_period)
    SEMI JOIN shown_nodes USING (node)
    WHERE trading_date = $date AND perturbation = 'base'
),

shown AS (
    SELECT
        offer_format AS format, trading_period AS period, resource, resource_kind AS kind,
        resource_part AS part, resource_period, resource_price, node, factor, term
    FROM terms
    WHERE is_named
    UNION ALL BY NAME
    SELECT offer_format AS format, trading_period AS period, node, sum(term) AS term
    FROM terms
    WHERE NOT is_named
    GROUP BY ALL
    HAVING abs(sum(term)) >= 0.005
)

FROM shown ORDER BY ALL
