SELECT
    source,
    trading_date AS date,
    scenario,
    equilibrium,
    player,
    printf('%.4f', any_value(energy_coefficient)) AS "energy coefficient",
    printf('%.4f', any_value(reserve_coefficient)) AS "reserve coefficient",
    sum(profit) AS profit,
    sum(competitive_profit) AS "if competitive",
    100 * any_value(markup) AS "markup, %",
    any_value(best_deviation_gain) AS "gain by deviating"
FROM equilibrium_bids
WHERE list_contains($sources, source)
GROUP BY source, trading_date, scenario, equilibrium, player
ORDER BY source, trading_date, min(r2), equilibrium, player
