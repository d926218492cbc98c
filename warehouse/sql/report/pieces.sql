-- The pieces of each offer in service, if any offer has been converted.
WITH own AS (
    FROM pwl_offers SEMI JOIN shown_cases USING (case_id, trading_period)
    WHERE trading_date = $date
),

in_service AS (
    FROM offers SEMI JOIN shown_nodes USING (node) WHERE trading_date = $date AND in_service
)

SELECT
    offer_format AS format, offer, trading_period AS period, quantity_mw, start_price, end_price
FROM own SEMI JOIN in_service USING (case_id, trading_period, offer)
WHERE EXISTS (FROM own WHERE offer_format <> 'step')
ORDER BY format <> 'step', format, offer, period, piece
