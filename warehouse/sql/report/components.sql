SELECT
    offer_format AS format, trading_period AS period, node, reference_node, price_from,
    price, energy, loss, congestion, reserve, voltage
FROM lmp_decomposition
SEMI JOIN shown_cases USING (case_id, trading_period)
SEMI JOIN shown_nodes USING (node)
WHERE trading_date = $date AND perturbation = 'base'
ORDER BY format <> 'step', format, period, node
