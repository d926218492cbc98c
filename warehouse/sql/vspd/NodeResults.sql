SELECT
    labels.* EXCLUDE (place),
    node AS "Node",
    generation_mw AS "Generation (MW)",
    load_mw AS "Load (MW)",
    price AS "Price ($/MWh)",
    -- An AC clearing does not record where its load went unserved.
    if(network = 'ac' AND unserved_mw >= 1e-6, NULL, coalesce(deficit_mw, 0)) AS "Deficit(MW)",
    coalesce(surplus_mw, 0) AS "Surplus(MW)"
FROM own('nodal_prices')
JOIN labels USING (place)
JOIN chosen USING (place)
LEFT JOIN own('node_imbalances') USING (place, node)
ORDER BY place, node
