-- Every node, shown or not, with its place and its mean load and generation.
WITH sizes AS (
    SELECT node, avg(abs(load_mw) + abs(generation_mw)) AS mw
    FROM nodal_prices SEMI JOIN shown_cases USING (case_id, trading_period)
    WHERE trading_date = $date AND perturbation = 'base'
    GROUP BY node
)

SELECT node, place, easting, northing, longitude, latitude, round(coalesce(mw, 0), 3) AS mw
FROM places LEFT JOIN sizes USING (node)
WHERE source = $source AND node IN (
    SELECT node FROM nodes SEMI JOIN shown_cases USING (case_id, trading_period)
)
ORDER BY node
