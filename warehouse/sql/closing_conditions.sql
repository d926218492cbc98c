-- What shaped the run's clearings under each perturbation, and where prices rest on penalties.
WITH runs AS (
    SELECT DISTINCT ON (case_id, trading_date, trading_period, offer_format, perturbation, draw) *
    FROM clearing_weights SEMI JOIN shown USING (source, trading_date, trading_period)
    WHERE perturbation IN $perturbations
        AND (offer_format IN $formats OR (perturbation = 'base' AND offer_format = 'step'))
    ORDER BY source
),

breaches AS (
    SELECT DISTINCT ON (perturbation, violation, place) *
    FROM violations
    JOIN runs USING (case_id, trading_date, trading_period, offer_format, perturbation, draw)
    ORDER BY on_penalty DESC, round(violation_mw, 4) DESC, trading_date, trading_period, source
)

SELECT
    perturbation,
    count(*) AS clearings,
    count(*) FILTER (runs.on_penalty) AS on_penalty,
    count(*) FILTER (runs.on_penalty AND clearing_runs.on_penalty IS NULL) AS unjudged,
    count(*) FILTER (unserved_mw > 0) AS scarce,
    count(*) FILTER (binding_ramps > 0) AS ramp_limited,
    count(binding_ramps) AS ramps_known,
    list(DISTINCT {'day': trading_date, 'source': source, 'period': trading_period})
        FILTER (runs.on_penalty) AS penalty_periods,
    (
        SELECT list({
            'violation': violation, 'place': place, 'mw': violation_mw, 'day': trading_date,
            'period': trading_period, 'on_penalty': breaches.on_penalty
        } ORDER BY violation_mw DESC, violation, place)
        FROM breaches WHERE breaches.perturbation = runs.perturbation
    ) AS breaches
FROM runs
JOIN clearing_runs USING (case_id, trading_date, trading_period, offer_format, perturbation, draw)
GROUP BY perturbation
ORDER BY perturbation <> 'base', perturbation
