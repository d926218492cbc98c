-- What the files of one date leave out, or stand in for.
WITH held AS (SELECT *, unnest(sources) AS source FROM chosen),

periods AS (
    SELECT
        source,
        trading_period,
        count(seconds) > 0 AS is_published,
        bool_or(status IS NULL) AS is_partial,
        count(*) FILTER (is_published) OVER (PARTITION BY trading_period) AS published_sources
    FROM held LEFT JOIN weights USING (place, source, trading_period)
    GROUP BY source, trading_period
)

SELECT
    (SELECT count(*) FROM chosen WHERE status IS NOT NULL AND NOT is_priced) AS failed,
    (SELECT count(*) FROM chosen WHERE is_stale) AS stale,
    (SELECT count(*) FROM chosen WHERE status = 'near_optimal') AS near_optimal,
    (SELECT count(*) FROM chosen WHERE on_penalty) AS on_penalty,
    count(*) FILTER (NOT is_published) AS unpublished,
    count(*) FILTER (is_published AND is_partial) AS partial,
    count(DISTINCT trading_period) FILTER (published_sources > 1) AS repeated,
    (
        SELECT count(DISTINCT place)
        FROM own('reserve_prices')
        WHERE reserve_class NOT IN ('FIR', 'SIR')
    ) AS other_reserve,
    (
        SELECT count(*)
        FROM chosen
        SEMI JOIN (
            SELECT case_id, trading_period FROM branch_constraints
            UNION ALL
            SELECT case_id, trading_period FROM node_constraints
        ) USING (case_id, trading_period)
        WHERE is_priced AND network = 'ac'
    ) AS ac_constraints
FROM periods
