SELECT
    labels.* EXCLUDE (place),
    branch AS "Branch",
    from_bus AS "FromBus",
    to_bus AS "ToBus",
    flow_mw AS "Flow (MW) (From->To)",
    capacity_mw AS "Capacity (MW)",
    loss_mw - fixed_loss_mw AS "DynamicLoss (MW)",
    fixed_loss_mw AS "FixedLoss (MW)",
    from_price AS "FromBusPrice ($/MWh)",
    to_price AS "ToBusPrice ($/MWh)",
    shadow_price AS "BranchPrice ($/MWh)",
    rental AS "BranchRentals ($)"
FROM branch_results JOIN labels USING (place)
ORDER BY place, branch
