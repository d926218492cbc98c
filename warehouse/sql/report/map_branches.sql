-- The branches of each period's main case, and those that a what-if adds, moves or puts in service.
WITH every AS (
    SELECT case_id, trading_period, branch, from_bus, to_bus, kind, in_service, reactance_pu
    FROM branches
    WHERE trading_date = $date
    UNION ALL BY NAME
    SELECT case_id, trading_period, branch, from_bus, to_bus, kind, in_service
    FROM what_if_branches
    WHERE trading_date = $date
)

SELECT
    trading_period AS period, branch, from_bus, to_bus, kind = 'hvdc' AS is_hvdc,
    bool_or(in_service) AS in_service, max(abs(reactance_pu)) AS reactance_pu
FROM every SEMI JOIN shown_cases USING (case_id, trading_period)
GROUP BY ALL
ORDER BY ALL
