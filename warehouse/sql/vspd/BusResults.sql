-- vSPD counts a cleared bid in full at every bus of its node. bus_prices shares it out.
WITH recounted AS (
    SELECT place, bus, sum(load_mw * (1 - share)) AS recounted_mw
    FROM own('bid_dispatch') JOIN node_buses USING (case_id, trading_period, node)
    GROUP BY ALL
)

SELECT
    labels.* EXCLUDE (place),
    bus AS "Bus",
    generation_mw AS "Generation (MW)",
    load_mw + coalesce(recounted_mw, 0) AS "Load (MW)",
    price AS "Price ($/MWh)",
    deficit_mw AS "Deficit(MW)",
    surplus_mw AS "Surplus(MW)"
FROM bus_results JOIN labels USING (place) LEFT JOIN recounted USING (place, bus)
ORDER BY place, try_cast(bus AS BIGINT), bus
