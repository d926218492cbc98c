-- Each island's price of each class, weighted by the periods' hours. Penalties are left out.
WITH weighted AS (
    SELECT *, CASE WHEN on_penalty THEN NULL ELSE coalesce(hours, 1) END AS weight
    FROM equilibrium_prices
)
SELECT
    source,
    trading_date AS date,
    scenario,
    equilibrium,
    location AS island,
    reserve_class AS class,
    sum(price * weight) / sum(weight) AS "reserve price",
    sum(competitive_price * weight) / sum(weight) AS "if competitive",
    count(*) FILTER (on_penalty) AS "on penalties"
FROM weighted
WHERE list_contains($sources, source) AND product = 'reserve'
GROUP BY ALL
ORDER BY source, date, min(r2), equilibrium, island, class
