-- The cases of the chosen sources on one date, each with its clearing if it has one.
WITH held AS (
    SELECT case_id, trading_period, list(source ORDER BY source) AS sources
    FROM case_weights
    WHERE len($sources) = 0 OR list_contains($sources, source)
    GROUP BY ALL
),

stale AS (
    SELECT DISTINCT case_id, trading_period, true AS is_stale
    FROM stale_results
    WHERE step = 'clearing' AND perturbation = $perturbation AND offer_format = $offer_format
)

SELECT
    case_id, trading_period, cases.interval_start, interval_minutes, time_zone, sources,
    $perturbation AS perturbation,
    $offer_format AS offer_format,
    status, network, system_cost, bid_value, penalty_cost, net_benefit, unserved_mw, on_penalty,
    coalesce(status IN ('optimal', 'near_optimal'), false) AS is_priced,
    coalesce(is_stale, false) AS is_stale
FROM held
JOIN cases USING (case_id, trading_period)
LEFT JOIN (
    FROM clearing_runs WHERE perturbation = $perturbation AND offer_format = $offer_format
) USING (case_id, trading_period)
LEFT JOIN stale USING (case_id, trading_period)
ORDER BY trading_period, cases.interval_start, case_id
