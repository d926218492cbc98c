-- How many clearings of each period's draws have a binding ramp limit, of those that recorded it.
SELECT
    perturbation AS family,
    trading_period AS period,
    count(*) AS clearings,
    count(binding_ramps) AS known,
    count(*) FILTER (binding_ramps > 0) AS limited
FROM clearing_runs SEMI JOIN shown_cases USING (case_id, trading_period)
WHERE trading_date = $date AND perturbation IN ('noise', 'ladder')
    AND status IN ('optimal', 'near_optimal')
GROUP BY ALL
ORDER BY ALL
