-- The nodes, in the order in which they keep their place in a report that must be cut. The report
-- opens on the first, which is the largest load that is no reference: it has components to show.
WITH sizes AS (
    SELECT
        node, any_value(island ORDER BY island) AS island,
        avg(abs(load_mw) + generation_mw) AS mw, avg(load_mw) AS load_mw
    FROM nodal_prices SEMI JOIN shown_cases USING (case_id, trading_period)
    WHERE trading_date = $date AND perturbation = 'base' AND price IS NOT NULL
    GROUP BY node
)

SELECT
    node, island, bool_or(is_reference) AS is_reference,
    any_value(placed.place) AS place, any_value(placed.region) AS region
FROM nodes
SEMI JOIN shown_cases USING (case_id, trading_period)
LEFT JOIN sizes USING (node)
LEFT JOIN (FROM places WHERE source = $source) AS placed USING (node)
WHERE trading_date = $date
GROUP BY node, island, mw
ORDER BY
    list_position($nodes::VARCHAR[], node) NULLS LAST,
    row_number() OVER (ORDER BY bool_or(is_reference), max(load_mw) DESC NULLS LAST, node) > 1,
    bool_or(is_reference) DESC,
    round(mw, 3) DESC NULLS LAST,
    node
