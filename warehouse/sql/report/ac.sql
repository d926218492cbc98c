SELECT
    perturbation, offer_format AS format, trading_period AS period, node,
    price, reactive_price, voltage_pu
FROM nodal_prices
SEMI JOIN shown_cases USING (case_id, trading_period)
SEMI JOIN shown_nodes USING (node)
WHERE trading_date = $date AND split_part(perturbation, ':', -1) NOT IN ('noise', 'ladder') AND voltage_pu IS NOT NULL
ORDER BY perturbation <> 'base', perturbation, format <> 'step', format, period, node
