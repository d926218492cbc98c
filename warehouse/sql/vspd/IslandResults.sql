WITH balances AS (
    SELECT place, island, sum(generation_mw) AS generation_mw, sum(load_mw) AS load_mw
    FROM bus_results
    GROUP BY ALL
),

bought AS (
    SELECT place, island, sum(bid.load_mw) AS bid_mw
    FROM own('bid_dispatch') AS bid JOIN own('nodal_prices') USING (place, node)
    GROUP BY ALL
),

lines AS (
    SELECT place, to_island AS island, sum(loss_mw) AS ac_loss_mw
    FROM branch_results
    WHERE kind = 'ac'
    GROUP BY ALL
),

-- Each end of a link bears half of its fixed loss, and the receiving end the rest.
link_ends AS (
    SELECT place, from_island AS island, flow_mw AS outward_mw, loss_mw, fixed_loss_mw
    FROM branch_results
    WHERE kind = 'hvdc'
    UNION ALL
    SELECT place, to_island, -flow_mw, loss_mw, fixed_loss_mw
    FROM branch_results
    WHERE kind = 'hvdc'
),

links AS (
    SELECT
        place,
        island,
        sum(greatest(outward_mw, 0)) AS sent_mw,
        sum(fixed_loss_mw / 2 + if(outward_mw < 0, loss_mw - fixed_loss_mw, 0)) AS link_loss_mw
    FROM link_ends
    GROUP BY ALL
),

reference AS (
    SELECT place, island, sum(price) AS reference_price
    FROM own('nodal_prices')
    JOIN (SELECT * EXCLUDE (place) FROM nodes) USING (case_id, trading_period, node)
    WHERE is_reference
    GROUP BY ALL
)

SELECT
    labels.* EXCLUDE (place),
    island AS "Island",
    generation_mw AS "Gen (MW)",
    load_mw AS "Load (MW)",
    coalesce(bid_mw, 0) AS "Bid Load (MW)",
    coalesce(ac_loss_mw, 0) AS "IslandACLoss (MW)",
    coalesce(sent_mw, 0) AS "HVDCFlow (MW)",
    coalesce(link_loss_mw, 0) AS "HVDCLoss (MW)",
    reference_price AS "ReferencePrice ($/MWh)",
    fir.required AS "FIR_req (MW)",
    sir.required AS "SIR_req (MW)",
    fir.price AS "FIR Price ($/MWh)",
    sir.price AS "SIR Price ($/MWh)",
    fir.cleared AS "FIR_Clear",
    sir.cleared AS "SIR_Clear",
    fir.sent AS "FIR_Share",
    sir.sent AS "SIR_Share",
    fir.received AS "FIR_Receive",
    sir.received AS "SIR_Receive",
    fir.effective_ce AS "FIR_Effective_CE",
    sir.effective_ce AS "SIR_Effective_CE",
    fir.effective_ece AS "FIR_Effective_ECE",
    sir.effective_ece AS "SIR_Effective_ECE"
FROM balances
JOIN labels USING (place)
JOIN island_reserves USING (place, island)
LEFT JOIN bought USING (place, island)
LEFT JOIN lines USING (place, island)
LEFT JOIN links USING (place, island)
LEFT JOIN reference USING (place, island)
ORDER BY place, island
