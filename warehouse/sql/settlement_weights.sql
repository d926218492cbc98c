WITH tried AS (
    SELECT
        source, case_id, trading_date, trading_period, perturbation, offer_format,
        coalesce(own.seconds, 0) AS weight,
        own.on_penalty OR coalesce(base.on_penalty, false) AS on_penalty,
        base.on_penalty IS NOT NULL AS base_cleared
    FROM clearing_runs
    JOIN case_weights USING (case_id, trading_date, trading_period)
    LEFT JOIN clearing_weights AS own
        USING (source, case_id, trading_date, trading_period, offer_format, perturbation, draw)
    LEFT JOIN (
        SELECT source, case_id, trading_date, trading_period, offer_format, on_penalty
        FROM clearing_weights WHERE perturbation = 'base'
    ) AS base USING (source, case_id, trading_date, trading_period, offer_format)
    -- Perturbations with draws are not settled.
    WHERE perturbation NOT IN ('noise', 'ladder') AND case_weights.seconds > 0
),

judged AS (
    SELECT
        *,
        bool_and(base_cleared) FILTER (weight > 0) OVER period AS has_base,
        CASE
            WHEN has_base IS NULL THEN 'failed'
            WHEN bool_or(on_penalty) FILTER (weight > 0) OVER period THEN 'on_penalty'
            WHEN has_base THEN 'priced'
            ELSE 'no_base'
        END AS status
    FROM tried
    WINDOW period AS (PARTITION BY source, trading_date, trading_period, perturbation, offer_format)
    QUALIFY weight > 0 OR has_base IS NULL
)

SELECT
    source, case_id, trading_date, trading_period, perturbation, offer_format,
    CASE WHEN status = 'failed' THEN NULL WHEN is_own THEN perturbation ELSE 'base' END
        AS cleared_under,
    CASE WHEN status = 'failed' THEN NULL WHEN is_own THEN weight ELSE 0 END AS seconds,
    CASE WHEN has_base THEN if(is_own AND perturbation <> 'base', 0, weight) END AS base_seconds,
    status
FROM judged, (VALUES (true), (false)) AS sides(is_own)
WHERE is_own OR (has_base AND perturbation <> 'base')
