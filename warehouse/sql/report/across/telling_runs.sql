-- Of a case's sound draws, one will do to give the case its weight.
WITH marked AS (
    SELECT
        *,
        status IN ('optimal', 'near_optimal') AND on_penalty IS NOT TRUE AND violation_mw <= 1e-7
            AS is_sound
    FROM all_runs
)

SELECT * EXCLUDE (is_sound) FROM marked WHERE NOT is_sound OR is_sound IS NULL
UNION ALL BY NAME
SELECT
    case_id, interval_start, trading_date, trading_period, offer_format, perturbation, all_cases,
    min(draw) AS draw, 'optimal' AS status, min(on_penalty) AS on_penalty, 0.0 AS violation_mw
FROM marked
WHERE is_sound
GROUP BY ALL
