-- What tells one market from another: each source's clock, currency and nodes on each date.
WITH days AS (
    SELECT
        source, trading_date,
        count(DISTINCT trading_period) AS periods,
        min(currency) AS currency,
        min(time_zone) AS time_zone,
        min({case_id: case_id, trading_period: trading_period}) AS one
    FROM case_weights JOIN cases USING (case_id, trading_date, trading_period)
    GROUP BY ALL
),

samples AS (SELECT * EXCLUDE (one), unnest(one) FROM days)

SELECT source, trading_date, periods, currency, time_zone, list(node) AS nodes
FROM samples LEFT JOIN nodes USING (case_id, trading_date, trading_period)
GROUP BY ALL
