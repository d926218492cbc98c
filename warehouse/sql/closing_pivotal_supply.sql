SELECT
    source,
    trading_date AS date,
    scenario,
    player,
    count(*) FILTER (pivotal_mw > 0) || ' of ' || count(*) AS "periods pivotal",
    weighted_avg(pivotal_mw, hours) AS "mean pivotal MW",
    weighted_avg(competitive_generation_mw, hours) AS "mean MW if competitive"
FROM pivotal_supply
WHERE list_contains($sources, source)
GROUP BY source, trading_date, scenario, player
ORDER BY source, trading_date, min(r2), player
