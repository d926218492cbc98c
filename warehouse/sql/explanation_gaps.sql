-- A row for each node or constraint, then the worst of each clearing.
WITH parts AS (
    SELECT
        case_id, interval_start, trading_date, trading_period, offer_format, perturbation, draw,
        node, price, energy + loss + congestion + reserve + voltage AS components
    FROM lmp_decomposition
    UNION ALL BY NAME
    SELECT
        case_id, interval_start, trading_date, trading_period, offer_format, perturbation, draw,
        node, factor * resource_price AS factors
    FROM price_bonding_factors
    UNION ALL BY NAME
    SELECT
        case_id, interval_start, trading_date, trading_period, offer_format, perturbation, draw,
        node, price AS cleared_price
    FROM nodal_prices
    UNION ALL BY NAME
    SELECT
        case_id, interval_start, trading_date, trading_period, offer_format, perturbation, draw,
        constraint_kind, constraint_name, shadow_price AS unexplained
    FROM binding_constraints
    UNION ALL BY NAME
    SELECT
        case_id, interval_start, trading_date, trading_period, offer_format, perturbation, draw,
        constraint_kind, constraint_name, -factor * resource_price AS unexplained
    FROM shadow_price_factors
),

gaps AS (
    SELECT
        case_id, interval_start, trading_date, trading_period, offer_format, perturbation, draw,
        node, constraint_kind, constraint_name,
        abs(max(price) - max(components)) AS component_gap,
        abs(max(price) - coalesce(sum(factors), 0)) AS factor_gap,
        abs(coalesce(sum(unexplained), 0)) AS shadow_price_gap,
        abs(max(price) - max(cleared_price)) AS price_gap
    FROM parts
    GROUP BY ALL
)

SELECT
    case_id, interval_start, trading_date, trading_period, offer_format, perturbation, draw,
    max(component_gap) AS component_gap,
    max(factor_gap) AS factor_gap,
    max(shadow_price_gap) AS shadow_price_gap,
    max(price_gap) AS price_gap
FROM gaps
GROUP BY ALL
HAVING count(gaps.component_gap) > 0
