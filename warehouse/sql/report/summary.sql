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
    ) AS on_penalty
FROM clearing_runs SEMI JOIN own USING (case_id, trading_period)
WHERE trading_date = $date
