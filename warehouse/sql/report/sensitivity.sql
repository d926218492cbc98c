SELECT renewable_share, factor AS name, load_level, mean_score, rank, mean_sensitivity, reason
FROM sensitivity_scores
WHERE trading_date = $date AND source = $source
ORDER BY renewable_share, name, load_level
