FROM explanation_gaps
WHERE trading_date = $day AND perturbation = $perturbation
