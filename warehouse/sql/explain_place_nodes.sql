-- The nodes of one place. It stands for the first: a reference node, or else the one with the
-- most load and generation.
WITH sizes AS (
    SELECT node, avg(abs(load_mw) + generation_mw) AS mw
    FROM nodal_prices
    WHERE list_contains($nodes, node) AND perturbation = $perturbation AND price IS NOT NULL
    GROUP BY node
)

SELECT node, bool_or(is_reference) AS is_reference
FROM nodes LEFT JOIN sizes USING (node)
WHERE list_contains($nodes, node)
GROUP BY node, mw
ORDER BY mw IS NULL, bool_or(is_reference) DESC, round(mw, 3) DESC, node
