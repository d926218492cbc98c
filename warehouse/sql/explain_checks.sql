FROM explanation_gaps
WHERE perturbation = $perturbation
