-- The run's periods. `market` keeps apart the sources that share a period; the others, such as
-- daily files, are averaged together under ''.
WITH periods AS (
    SELECT source, trading_date, trading_period, count(*) FILTER (seconds > 0) AS cases
    FROM case_weights
    WHERE list_contains($sources::VARCHAR[], source)
        AND (len($periods::INTEGER[]) = 0 OR list_contains($periods::INTEGER[], trading_period))
    GROUP BY ALL
),

sharing AS (
    SELECT source FROM periods QUALIFY count(*) OVER (PARTITION BY trading_date, trading_period) > 1
)

SELECT *, if(source IN (FROM sharing), source, '') AS market FROM periods
