-- The case that stands for each of the run's periods under each perturbation but base.
SELECT DISTINCT
    market, case_id, trading_date, trading_period, perturbation, offer_format, seconds
FROM clearing_weights JOIN shown USING (source, trading_date, trading_period)
WHERE perturbation <> 'base' AND perturbation IN $perturbations AND offer_format IN $formats
    AND seconds > 0
