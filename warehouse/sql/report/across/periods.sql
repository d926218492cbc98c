-- Each period that is loaded, and whether its base prices have been cleared.
WITH base AS (
    SELECT source, trading_date, trading_period, bool_or(on_penalty) AS on_penalty
    FROM clearing_weights
    WHERE perturbation = 'base' AND offer_format = 'step' AND seconds > 0
    GROUP BY ALL
)

SELECT
    source, trading_date, trading_period,
    min(interval_start) AS start,
    sum(seconds) AS seconds,
    bool_or(on_penalty IS NOT NULL) AS is_priced,
    coalesce(bool_or(on_penalty), false) AS on_penalty
FROM case_weights
SEMI JOIN shown_days USING (source, trading_date)
JOIN cases USING (case_id, trading_date, trading_period)
LEFT JOIN base USING (source, trading_date, trading_period)
WHERE seconds > 0
GROUP BY ALL
