-- Each island's demand, with its cleared bids, and its generation, in the base case.
SELECT
    trading_period AS period, island,
    sum(load_mw) AS demand_mw,
    sum(generation_mw) AS generation_mw
FROM nodal_prices SEMI JOIN shown_cases USING (case_id, trading_period)
WHERE trading_date = $date AND perturbation = 'base' AND offer_format = 'step'
GROUP BY ALL
ORDER BY ALL
