WITH weights AS (
    SELECT
        case_weights.*,
        clearing_runs.may_be_on_penalty,
        bool_and(clearing_runs.status IS NOT NULL)
            OVER (PARTITION BY source, trading_date, trading_period) AS all_cleared
    FROM case_weights
    LEFT JOIN (
        -- Where it was not recorded, a violation anywhere in the case's day may be in the price.
        SELECT
            *,
            count(*) FILTER (on_penalty IS NULL AND violation_mw > 1e-7)
                OVER (PARTITION BY case_id, trading_date) > 0 AS may_be_on_penalty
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
    sum(price * seconds) / sum(seconds) AS price,
    bool_or(coalesce(on_penalty, may_be_on_penalty)) AS on_penalty
FROM reserve_prices
JOIN weights USING (case_id, trading_date, trading_period)
WHERE perturbation = 'base' AND offer_format = 'step' AND all_cleared
GROUP BY ALL
