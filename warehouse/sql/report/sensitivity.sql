WITH steps AS (
    SELECT
        renewable_share, factor, load_level,
        printf('%.4g to %.4g', min(range_low), max(range_high)) AS range,
        coalesce(bool_or(sensitivity > 0 AND score > 0), false) AS rises,
        coalesce(bool_or(sensitivity < 0 AND score > 0), false) AS falls
    FROM sensitivities
    WHERE trading_date = $date AND source = $source
    GROUP BY ALL
),
penalties AS (
    SELECT renewable_share, load_level, count(*) FILTER (on_penalty) AS penalty_periods
    FROM sensitivity_periods
    WHERE trading_date = $date AND source = $source
    GROUP BY ALL
)
SELECT
    renewable_share, factor AS name, load_level, mean_score, rank, mean_sensitivity, reason,
    range, rises, falls, elasticity, demand_mw, levels_alike, penalty_periods
FROM sensitivity_scores
JOIN steps USING (renewable_share, factor, load_level)
LEFT JOIN penalties USING (renewable_share, load_level)
WHERE trading_date = $date AND source = $source
ORDER BY renewable_share, name, load_level
