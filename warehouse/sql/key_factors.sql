SELECT
    source, trading_date, renewable_share, factor, load_level, mean_score, mean_sensitivity,
    range_low, range_high, elasticity, demand_mw, levels_alike
FROM sensitivity_scores
WHERE rank = 1 AND mean_score > 0
