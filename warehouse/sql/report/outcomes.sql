SELECT scenario, r2, status, equilibrium, count(*) AS starts, max(rounds) AS rounds
FROM equilibrium_starts
WHERE trading_date = $date AND source = $source
GROUP BY ALL
ORDER BY r2, scenario, equilibrium, status
