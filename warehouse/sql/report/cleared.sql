-- Where each offer of `pieces` cleared in the base case, and its node's price.
WITH prices AS (FROM nodal_prices WHERE trading_date = $date AND perturbation = 'base'),

offsets AS (
    SELECT case_id, trading_period, offer, offset_mw, max_mw
    FROM offers WHERE trading_date = $date
)

SELECT
    offer_format AS format, offer, trading_period AS period, node,
    offset_mw, max_mw, dispatch.generation_mw, price
FROM dispatch
SEMI JOIN shown_cases USING (case_id, trading_period)
SEMI JOIN pieces USING (offer)
JOIN offsets USING (case_id, trading_period, offer)
JOIN prices USING (case_id, trading_period, offer_format, node)
WHERE dispatch.trading_date = $date AND dispatch.perturbation = 'base'
ORDER BY format <> 'step', format, offer, period
