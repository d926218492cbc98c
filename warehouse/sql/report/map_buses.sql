-- The buses of each node. They are by period, since their numbers change between cases.
SELECT trading_period AS period, node, bus, share
FROM node_buses SEMI JOIN shown_cases USING (case_id, trading_period)
WHERE trading_date = $date
ORDER BY period, node, share DESC, bus
