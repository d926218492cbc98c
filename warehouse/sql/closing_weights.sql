-- The rows of settlement_weights for the run's what-ifs.
SELECT settlement_weights.*, market
FROM settlement_weights JOIN shown USING (source, trading_date, trading_period)
WHERE perturbation <> 'base' AND perturbation IN $perturbations AND offer_format IN $formats
