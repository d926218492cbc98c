-- The price that generators get: each node's, weighted by its energy. Penalties are left out.
WITH nodes AS (
    SELECT
        source, trading_date, scenario, equilibrium, trading_period, node AS location,
        sum(generation_mw) AS mw,
        sum(competitive_generation_mw) AS competitive_mw
    FROM equilibrium_dispatch
    GROUP BY ALL
),
weighted AS (
    SELECT *, CASE WHEN on_penalty OR price IS NULL THEN NULL ELSE coalesce(hours, 1) END AS weight
    FROM equilibrium_prices
    LEFT JOIN nodes USING (source, trading_date, scenario, equilibrium, trading_period, location)
    WHERE product = 'energy'
),
prices AS (
    SELECT
        source, trading_date, scenario, equilibrium,
        sum(price * mw * weight) / nullif(sum(mw * weight), 0) AS energy,
        sum(competitive_price * competitive_mw * weight)
            / nullif(sum(competitive_mw * weight), 0) AS energy_at_cost,
        count(*) FILTER (on_penalty) AS on_penalties
    FROM weighted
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
    on_penalties AS "on penalties"
FROM equilibrium_starts LEFT JOIN prices USING (source, trading_date, scenario, equilibrium)
WHERE list_contains($sources, source)
GROUP BY ALL
ORDER BY source, date, min(r2), outcome
