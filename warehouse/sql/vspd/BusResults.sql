SELECT
    labels.* EXCLUDE (place),
    bus AS "Bus",
    generation_mw AS "Generation (MW)",
    load_mw AS "Load (MW)",
    price AS "Price ($/MWh)",
    deficit_mw AS "Deficit(MW)",
    surplus_mw AS "Surplus(MW)"
FROM bus_results JOIN labels USING (place)
ORDER BY place, try_cast(bus AS BIGINT), bus
