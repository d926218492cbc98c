-- The flow between each two sites in each period's main case. A line is null while none of its
-- branches is in service.
WITH flows AS (
    SELECT
        perturbation, offer_format AS format, trading_period AS period, branch, flow_mw,
        coalesce(changed.from_bus, given.from_bus) AS from_bus,
        coalesce(changed.to_bus, given.to_bus) AS to_bus,
        coalesce(changed.kind, given.kind) = 'hvdc' AS is_hvdc
    FROM (FROM branch_flows SEMI JOIN shown_cases USING (case_id, trading_period))
    LEFT JOIN branches AS given USING (case_id, trading_date, trading_period, branch)
    LEFT JOIN what_if_branches AS changed
        USING (case_id, trading_date, trading_period, offer_format, perturbation, draw, branch)
    WHERE trading_date = $date AND split_part(perturbation, ':', -1) NOT IN ('noise', 'ladder')
),

summed AS (
    SELECT perturbation, format, period, line, sum(direction * flow_mw) AS mw
    FROM flows JOIN map_ends USING (period, branch, from_bus, to_bus, is_hvdc)
    WHERE has_flow
    GROUP BY ALL
),

-- Four figures of the largest flow are kept, so that a large grid's take little room.
steps AS (SELECT 10 ** greatest(-2, least(0, floor(log10(max(abs(mw)) + 1e-9)) - 3)) AS step FROM summed)

SELECT perturbation, format, period, list(round(mw / step) * step ORDER BY line) AS flows
FROM (SELECT DISTINCT perturbation, format, period FROM summed)
CROSS JOIN (SELECT DISTINCT line FROM map_ends WHERE has_flow)
CROSS JOIN steps
LEFT JOIN summed USING (perturbation, format, period, line)
GROUP BY perturbation, format, period
ORDER BY perturbation <> 'base', perturbation, format, period
