WITH own AS (FROM case_weights WHERE trading_date = $date AND source = $source)

SELECT
    (SELECT min(currency) FROM cases SEMI JOIN own USING (case_id, trading_date, trading_period))
        AS currency,
    count(*) AS clearings,
    count(*) FILTER (status NOT IN ('optimal', 'near_optimal')) AS failed,
    count(*) FILTER (status = 'near_optimal') AS near_optimal,
    (
        SELECT count(*) FROM clearing_weights
        WHERE trading_date = $date AND source = $source AND on_penalty
    ) AS on_penalty,
    (
        SELECT string_agg(DISTINCT step, ', ' ORDER BY step)
        FROM stale_results SEMI JOIN own USING (case_id, trading_date, trading_period)
        WHERE coalesce(source, $source) = $source
    ) AS stale,
    (
        SELECT string_agg(
            format('The {} study takes in only {} of the {} periods.', study, periods_studied, periods),
            ' ' ORDER BY study
        )
        FROM study_coverage
        WHERE trading_date = $date AND source = $source AND is_partial
    ) AS partial
FROM clearing_runs SEMI JOIN own USING (case_id, trading_period)
WHERE trading_date = $date
