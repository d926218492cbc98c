WITH weights AS (
    SELECT
        case_weights.*,
        bool_and(clearing_runs.status IS NOT NULL)
            OVER (PARTITION BY source, trading_date, trading_period) AS all_cleared
    FROM case_weights
    LEFT JOIN (
        FROM clearing_runs
        WHERE perturbation = 'base' AND offer_format = 'step'
            AND status IN ('optimal', 'near_optimal')
    ) AS clearing_runs USING (case_id, trading_date, trading_period)
    WHERE seconds > 0
)

SELECT
    source,
    trading_date,
    trading_period,
    island,
    reserve_class,
    sum(price * seconds) / sum(seconds) AS price
FROM reserve_prices
JOIN weights USING (case_id, trading_date, trading_period)
WHERE perturbation = 'base' AND offer_format = 'step' AND all_cleared
GROUP BY ALL
