-- The price that generators get: each node's, weighted by its output.
WITH nodes AS (
    SELECT
        source, trading_date, scenario, equilibrium, trading_period, node AS location,
        'energy' AS product,
        sum(generation_mw) AS mw,
        sum(competitive_generation_mw) AS competitive_mw
    FROM equilibrium_dispatch
    GROUP BY ALL
),
prices AS (
    SELECT
        source, trading_date, scenario, equilibrium,
        sum(price * mw) / sum(mw) AS energy,
        sum(competitive_price * competitive_mw) / sum(competitive_mw) AS energy_at_cost,
        avg(price) FILTER (product = 'reserve') AS reserve,
        avg(competitive_price) FILTER (product = 'reserve') AS reserve_at_cost
    FROM equilibrium_prices
    LEFT JOIN nodes
        USING (source, trading_date, scenario, equilibrium, trading_period, location, product)
    GROUP BY ALL
)
SELECT
    source,
    trading_date AS date,
    scenario,
    status || coalesce(' ' || equilibrium, '') AS outcome,
    count(*) AS starts,
    max(rounds) AS rounds,
    energy AS "energy price",
    energy_at_cost AS "if competitive",
    reserve AS "reserve price",
    reserve_at_cost AS "reserve if competitive"
FROM equilibrium_starts LEFT JOIN prices USING (source, trading_date, scenario, equilibrium)
WHERE list_contains($sources, source)
GROUP BY ALL
ORDER BY source, date, min(r2), outcome
