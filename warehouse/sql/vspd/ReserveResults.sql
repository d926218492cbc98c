SELECT
    labels.* EXCLUDE (place),
    island AS "Island",
    fir.required AS "FIR Reqd (MW)",
    sir.required AS "SIR Reqd (MW)",
    fir.price AS "FIR Price ($/MW)",
    sir.price AS "SIR Price ($/MW)",
    fir.deficit AS "FIR Violation (MW)",
    sir.deficit AS "SIR Violation (MW)"
FROM island_reserves JOIN labels USING (place)
ORDER BY place, island
