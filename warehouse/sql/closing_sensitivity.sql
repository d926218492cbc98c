-- Over several dates, the mean of their scores.
SELECT
    source,
    renewable_share,
    factor,
    avg(mean_score) FILTER (load_level = 'peak') AS peak,
    avg(mean_score) FILTER (load_level = 'mid') AS mid,
    avg(mean_score) FILTER (load_level = 'valley') AS valley,
    CASE WHEN count(mean_score) = 0 THEN max(reason) FILTER (reason NOT LIKE 'too few%') END AS note
FROM sensitivity_scores
WHERE list_contains($sources, source)
GROUP BY ALL
ORDER BY source, renewable_share, max(mean_score) DESC NULLS LAST, sum(mean_score) DESC, factor
