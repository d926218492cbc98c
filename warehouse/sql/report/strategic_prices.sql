SELECT
    scenario, r2, equilibrium, trading_period AS period, product, reserve_class, location,
    price, competitive_price, on_penalty
FROM equilibrium_prices
WHERE trading_date = $date AND source = $source
    AND (product = 'reserve' OR location IN (SELECT node FROM shown_nodes))
ORDER BY r2, scenario, equilibrium, period, product, reserve_class, location
