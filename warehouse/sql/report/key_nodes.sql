-- The nodes that stand for a market: those asked for, its references, and its islands' largest loads.
WITH own AS (FROM case_weights WHERE source = $source),

loads AS (
    SELECT node, min(island) AS island, sum(load_mw) AS mw
    FROM nodal_prices SEMI JOIN own USING (case_id, trading_period)
    WHERE perturbation = 'base' AND price IS NOT NULL
    GROUP BY node
),

largest AS (
    SELECT DISTINCT ON (island) node, mw FROM loads WHERE mw > 0 ORDER BY mw DESC, node LIMIT 3
),

reference AS (
    SELECT DISTINCT node FROM nodes SEMI JOIN own USING (case_id, trading_period)
    WHERE is_reference ORDER BY node LIMIT 3
)

SELECT node
FROM (
    SELECT node, 0 AS kind, list_position($nodes::VARCHAR[], node) AS place FROM loads
    WHERE list_contains($nodes::VARCHAR[], node)
    UNION ALL SELECT node, 1, 0 FROM reference
    UNION ALL SELECT node, 2, -mw FROM largest
)
GROUP BY node
ORDER BY min((kind, place)), node
