-- The limits whose penalties are in one node's price, the heaviest first.
SELECT violation, place, violation_mw, resource_period
FROM price_bonding_factors AS factors
JOIN violations USING (case_id, trading_date, offer_format, perturbation, draw)
WHERE case_id = $case_id AND trading_date = $trading_date AND offer_format = $offer_format
    AND perturbation = $perturbation AND draw = $draw
    AND factors.trading_period = $trading_period AND factors.node = $node
    AND violation = resource_part AND place = resource
    AND violations.trading_period = resource_period
ORDER BY abs(factor * resource_price) DESC, violation, place
LIMIT 3
