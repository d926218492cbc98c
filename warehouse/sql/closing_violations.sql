-- Each period in which a clearing of the run breaks a limit, and the most by which one does.
SELECT perturbation, source, trading_date, trading_period, max(violation_mw) AS violation_mw
FROM clearing_runs JOIN case_weights USING (case_id, trading_date, trading_period)
WHERE violation_mw > $least_mw
    AND list_contains($sources::VARCHAR[], source)
    AND (len($periods::INTEGER[]) = 0 OR list_contains($periods::INTEGER[], trading_period))
    AND list_contains($perturbations::VARCHAR[], perturbation)
    AND list_contains($formats::VARCHAR[], offer_format)
GROUP BY perturbation, source, trading_date, trading_period
ORDER BY perturbation <> 'base', perturbation, trading_date, source, trading_period
