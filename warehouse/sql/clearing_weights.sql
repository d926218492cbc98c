WITH weights AS (
    SELECT
        source, case_id, trading_date, trading_period, seconds, coupled,
        sum(seconds) OVER period AS period_seconds,
        count(*) FILTER (seconds > 0) OVER period AS period_cases,
        row_number() OVER (period ORDER BY seconds DESC, interval_start, case_id) = 1 AS is_longest
    FROM case_weights LEFT JOIN cases USING (case_id, trading_date, trading_period)
    WINDOW period AS (PARTITION BY source, trading_date, trading_period)
)

SELECT
    case_id, interval_start, trading_date, trading_period, offer_format, perturbation, draw,
    source,
    CASE
        WHEN perturbation <> 'base' AND NOT all_cases THEN if(is_longest, period_seconds, 0)
        WHEN count(*) FILTER (weights.seconds > 0) OVER period = period_cases THEN weights.seconds
        ELSE 0
    END AS seconds,
    -- Where it was not recorded, any violation in the case or coupled day may be in any price.
    coalesce(on_penalty, max(violation_mw) OVER problem > 1e-7, false) AS on_penalty
FROM clearing_runs JOIN weights USING (case_id, trading_date, trading_period)
WHERE status IN ('optimal', 'near_optimal')
WINDOW
    period AS (PARTITION BY source, trading_date, offer_format, perturbation, trading_period),
    problem AS (
        PARTITION BY
            source, trading_date, offer_format, perturbation, case_id, draw,
            if(coupled, 0, trading_period)
    )
