SELECT
    scenario, r2, equilibrium, generator, energy_coefficient, reserve_coefficient,
    profit, competitive_profit
FROM equilibrium_bids
WHERE trading_date = $date AND source = $source
ORDER BY r2, scenario, equilibrium, generator
