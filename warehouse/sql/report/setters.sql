-- The twelve largest terms of each price, and one row, with no resource, for the rest. A tie-break
-- or a pool is never named, nor a term that would show as zero in both factor and price.
WITH terms AS (
    SELECT
        *,
        factor * resource_price AS term,
        resource_kind IN ('tie_break', 'pooled')
            OR (abs(term) < 0.005 AND abs(factor) < 0.00005) AS is_slight,
        NOT is_slight AND 12 >= row_number() OVER (
            PARTITION BY offer_format, trading_period, node
            ORDER BY
                is_slight, abs(term) DESC, abs(factor) DESC,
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
