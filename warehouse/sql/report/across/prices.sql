-- Each period's price in each island, as in island_prices, and at each key node. The cost is as in
-- load_costs.
WITH nodes AS (
    SELECT
        side, island, node,
        bool_or(coalesce(nodal_prices.on_penalty, sides.on_penalty)) AS on_penalty,
        sum(price * seconds) / sum(seconds) AS price,
        greatest(sum(load_mw * seconds), 0) / 3600 AS mwh,
        sum(price * greatest(load_mw, 0) * seconds) / 3600 AS cost
    FROM nodal_prices
    JOIN (SELECT * RENAME (cleared_under AS perturbation) FROM sides)
        AS sides USING (case_id, trading_date, trading_period, offer_format, perturbation)
    WHERE price IS NOT NULL AND offer_format IN $formats
    GROUP BY side, island, node
),

parts AS MATERIALIZED (
    SELECT
        side, island, if(node IN $nodes, node, NULL) AS key_node,
        bool_or(on_penalty) AS any_on_penalty,
        bool_or(on_penalty AND mwh > 0) AS on_penalty,
        min(price) AS key_price,
        sum(price * mwh) AS weighted,
        sum(mwh) AS mwh,
        sum(cost) AS cost
    FROM nodes
    GROUP BY ALL
),

places AS (
    SELECT
        side, island AS location, true AS is_island, bool_or(on_penalty) AS on_penalty,
        sum(weighted) / nullif(sum(mwh), 0) AS price, sum(mwh) AS mwh, sum(cost) AS cost
    FROM parts
    GROUP BY ALL
    UNION ALL
    SELECT side, key_node, false, any_on_penalty, key_price, mwh, cost
    FROM parts
    WHERE key_node IS NOT NULL
)

SELECT
    uses.* EXCLUDE (side, base_side),
    own.* EXCLUDE (side, on_penalty),
    own.on_penalty OR base.on_penalty AS on_penalty,
    base.price AS base_price,
    base.mwh AS base_mwh,
    base.cost AS base_cost
FROM uses
JOIN places AS own USING (side)
JOIN places AS base
    ON (base.side, base.location, base.is_island) = (base_side, own.location, own.is_island)
WHERE own.price IS NOT NULL OR base.price IS NOT NULL
