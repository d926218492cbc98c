-- The periods that have a result, each with the case that stands for it.
WITH weights AS (
    SELECT trading_period, count(*) FILTER (seconds > 0) AS cases, min(interval_start) AS start
    FROM case_weights JOIN cases USING (case_id, trading_date, trading_period)
    WHERE trading_date = $date AND source = $source
    GROUP BY trading_period
),

studied AS (
    SELECT trading_period
    FROM clearing_runs SEMI JOIN shown_cases USING (case_id, trading_period)
    WHERE trading_date = $date
    UNION
    SELECT trading_period FROM equilibrium_prices WHERE trading_date = $date AND source = $source
),

base AS (
    SELECT trading_period, max(demand_mw) AS demand_mw
    FROM clearing_runs SEMI JOIN shown_cases USING (case_id, trading_period)
    WHERE trading_date = $date AND perturbation = 'base'
    GROUP BY trading_period
)

SELECT trading_period AS period, case_id, strftime(start, '%H:%M') AS time, weights.cases, demand_mw
FROM shown_cases
SEMI JOIN studied USING (trading_period)
JOIN weights USING (trading_period)
LEFT JOIN base USING (trading_period)
ORDER BY period
