-- Why a clearing of one date, or its explanation, is stale.
SELECT reason
FROM stale_results
WHERE case_id = $case_id AND trading_period = $trading_period
    AND offer_format = $offer_format AND perturbation = $perturbation
    AND step IN ('clearing', 'explain')
ORDER BY step
