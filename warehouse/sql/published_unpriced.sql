-- The published periods in which a source has cases, but no prices.
WITH published AS (
    SELECT trading_date, trading_period FROM published_prices
    UNION
    SELECT trading_date, trading_period FROM published_reserve_prices
)

SELECT
    source,
    trading_date,
    trading_period,
    count(*) FILTER (status NOT IN ('optimal', 'near_optimal')) > 0 AS failed
FROM case_weights
SEMI JOIN published USING (trading_date, trading_period)
ANTI JOIN period_prices USING (source, trading_date, trading_period)
LEFT JOIN (
    FROM clearing_runs WHERE perturbation = 'base' AND offer_format = 'step'
) USING (case_id, trading_date, trading_period)
WHERE seconds > 0
GROUP BY ALL
ORDER BY ALL
