WITH broken AS (
    SELECT chosen.place, violation, violation_mw
    FROM violations JOIN chosen USING (case_id, trading_period, perturbation, offer_format)
),

totals AS (
    SELECT
        place,
        sum(violation_mw) FILTER (violation = 'balance_deficit') AS deficit,
        sum(violation_mw) FILTER (violation = 'balance_surplus') AS surplus,
        sum(violation_mw) FILTER (violation LIKE 'reserve%') AS reserve,
        sum(violation_mw) FILTER (violation SIMILAR TO '.*overload|branch_capacity.*') AS overload,
        -- A rise past the limit is a deficit of ramp rate, and a fall past it a surplus.
        sum(violation_mw) FILTER (violation = 'ramp_surplus') AS rise,
        sum(violation_mw) FILTER (violation = 'ramp_deficit') AS fall,
        sum(violation_mw) FILTER (violation = 'branch_constraint_deficit') AS branches_under,
        sum(violation_mw) FILTER (violation = 'branch_constraint_surplus') AS branches_over,
        sum(violation_mw) FILTER (violation = 'node_constraint_deficit') AS nodes_under,
        sum(violation_mw) FILTER (violation = 'node_constraint_surplus') AS nodes_over
    FROM broken
    GROUP BY place
),

sizes AS (
    SELECT place, if(is_priced, coalesce(COLUMNS(totals.* EXCLUDE (place)), 0), NULL) AS '\0'
    FROM chosen LEFT JOIN totals USING (place)
)

SELECT
    labels.* EXCLUDE (place),
    is_priced::INTEGER AS "SolveStatus (1=OK)",
    net_benefit AS "SystemOFV",
    system_cost AS "SystemCost",
    bid_value AS "SystemBenefit",
    penalty_cost AS "ViolationCost",
    deficit + unserved_mw AS "DeficitGenViol (MW)",
    surplus AS "SurplusGenViol (MW)",
    reserve AS "DeficitReserveViol (MW)",
    overload AS "SurplusBranchFlowViol (MW)",
    rise AS "DeficitRampRateViol (MW)",
    fall AS "SurplusRampRateViol (MW)",
    branches_under AS "DeficitBranchGroupConstraintViol (MW)",
    branches_over AS "SurplusBranchGroupConstraintViol (MW)",
    nodes_under AS "DeficitMNodeConstraintViol (MW)",
    nodes_over AS "SurplusMNodeConstraintViol (MW)"
FROM chosen JOIN labels USING (place) JOIN sizes USING (place)
WHERE status IS NOT NULL
ORDER BY place
