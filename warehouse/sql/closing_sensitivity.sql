-- Over several dates, means are weighted by the level's hours, and a range spans all of theirs.
WITH steps AS (
    SELECT
        source, trading_date, renewable_share, factor, load_level,
        max(sensitivity) FILTER (score > 0) AS most,
        min(sensitivity) FILTER (score > 0) AS least
    FROM sensitivities
    GROUP BY ALL
),
levels AS (
    SELECT source, trading_date, renewable_share, load_level, sum(coalesce(hours, 1)) AS hours
    FROM sensitivity_periods
    WHERE base_price IS NOT NULL
    GROUP BY ALL
)
SELECT
    source,
    renewable_share,
    factor,
    load_level,
    weighted_avg(mean_score, hours) AS score,
    CASE WHEN min(least) > 0 THEN '+' WHEN max(most) < 0 THEN '-'
        WHEN count(most) > 0 THEN '±' ELSE '' END AS sign,
    weighted_avg(elasticity, hours) AS elasticity,
    min(range_low) AS range_low,
    max(range_high) AS range_high,
    weighted_avg(demand_mw, hours) AS demand_mw,
    coalesce(bool_or(levels_alike), false) AS levels_alike,
    count(DISTINCT trading_date) AS dates,
    max(reason) FILTER (reason NOT LIKE 'too few%') AS reason
FROM sensitivity_scores
JOIN steps USING (source, trading_date, renewable_share, factor, load_level)
LEFT JOIN levels USING (source, trading_date, renewable_share, load_level)
WHERE list_contains($sources, source)
GROUP BY source, renewable_share, factor, load_level
ORDER BY
    source,
    renewable_share,
    max(score) OVER (PARTITION BY source, renewable_share, factor) DESC NULLS LAST,
    sum(score) OVER (PARTITION BY source, renewable_share, factor) DESC,
    factor
