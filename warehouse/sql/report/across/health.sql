-- What is amiss with each source's results on each date.
WITH own AS (FROM case_weights SEMI JOIN shown_days USING (source, trading_date)),

runs AS (
    SELECT
        source, trading_date,
        count(*) AS clearings,
        count(*) FILTER (status NOT IN ('optimal', 'near_optimal')) AS failed,
        count(*) FILTER (status = 'near_optimal') AS near_optimal,
        count(*) FILTER (unserved_mw > 0) AS unserved
    FROM all_runs JOIN own USING (case_id, trading_date, trading_period)
    GROUP BY ALL
),

penalties AS (
    SELECT source, trading_date, count(*) AS on_penalty FROM clearing_weights WHERE on_penalty
    GROUP BY ALL
),

stale AS (
    SELECT own.source, trading_date, list(DISTINCT step) AS stale
    FROM stale_results JOIN own USING (case_id, trading_date, trading_period)
    WHERE coalesce(stale_results.source, own.source) = own.source
    GROUP BY ALL
)

FROM shown_days
LEFT JOIN runs USING (source, trading_date)
LEFT JOIN penalties USING (source, trading_date)
LEFT JOIN stale USING (source, trading_date)
