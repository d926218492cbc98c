WITH tried AS (
    SELECT
        source, case_id, trading_date, trading_period, perturbation, offer_format,
        max(seconds) AS weight,
        bool_or(on_penalty) AS on_penalty  -- null if the clearing failed
    FROM (
        FROM clearing_weights
        UNION ALL BY NAME
        SELECT
            source, case_id, trading_date, trading_period, perturbation, offer_format, 0 AS seconds
        FROM clearing_runs JOIN case_weights USING (case_id, trading_date, trading_period)
        WHERE status NOT IN ('optimal', 'near_optimal')
    )
    -- Perturbations with draws are not settled.
    WHERE split_part(perturbation, ':', -1) NOT IN ('noise', 'ladder')
    GROUP BY ALL
),

paired AS (
    SELECT
        *,
        bool_or(on_penalty) FILTER (perturbation = 'base') OVER (
            PARTITION BY source, case_id, trading_date, trading_period, offer_format
        ) AS base_on_penalty
    FROM tried
),

judged AS (
    SELECT
        *,
        bool_and(base_on_penalty IS NOT NULL) FILTER (weight > 0) OVER period AS has_base,
        CASE
            WHEN has_base IS NULL THEN 'failed'
            WHEN bool_or(on_penalty OR base_on_penalty) FILTER (weight > 0) OVER period
                THEN 'on_penalty'
            WHEN has_base THEN 'priced'
            ELSE 'no_base'
        END AS status
    FROM paired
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
