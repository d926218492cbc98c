SELECT
    source,
    trading_date AS date,
    printf('%g%%', 100 * renewable_share) AS "renewables added",
    string_agg(factor || ' at ' || load_level, ', ' ORDER BY factor, load_level) AS "key factors",
    max(mean_score) AS score,
    CASE WHEN bool_or(levels_alike) THEN 'the load levels hardly differ' END AS note
FROM key_factors
WHERE list_contains($sources, source)
GROUP BY source, trading_date, renewable_share
ORDER BY source, trading_date, renewable_share
