-- A number stands for each period's key, since a year has ten million sums by node.
WITH weights AS NOT MATERIALIZED (
    SELECT
        *,
        dense_rank() OVER (
            PARTITION BY trading_date ORDER BY source, trading_period, perturbation, offer_format
        )::INTEGER AS slot
    FROM settlement_weights
),

nodes AS (
    SELECT
        trading_date, slot, island,
        bool_or(coalesce(on_penalty, status = 'on_penalty')) AS on_penalty,
        sum(price * seconds) / nullif(sum(seconds), 0) AS price,
        sum(price * base_seconds) / nullif(sum(base_seconds), 0) AS base_price,
        greatest(sum(load_mw * seconds), 0) / 3600 AS mwh,
        greatest(sum(load_mw * base_seconds), 0) / 3600 AS base_mwh
    FROM weights
    LEFT JOIN (
        SELECT * RENAME (perturbation AS cleared_under)
        FROM nodal_prices
        WHERE price IS NOT NULL
            -- This only spares the reading of files of draws.
            AND perturbation IN (
                SELECT perturbation FROM clearing_runs GROUP BY ALL HAVING max(draw) <= 1
            )
    ) USING (case_id, trading_date, trading_period, offer_format, cleared_under)
    GROUP BY trading_date, slot, island, node
),

islands AS (
    SELECT
        trading_date, slot, island,
        bool_or(on_penalty) AS on_penalty,
        sum(price * mwh) AS cost,
        sum(base_price * base_mwh) AS base_cost,
        sum(mwh) AS mwh,
        sum(base_mwh) AS base_mwh
    FROM nodes
    WHERE nodes.mwh + nodes.base_mwh > 0
    GROUP BY ALL
),

periods AS (
    SELECT
        source, trading_date, slot, perturbation, offer_format,
        bool_or(base_seconds IS NOT NULL) AS has_base
    FROM weights
    GROUP BY ALL
),

counted AS (
    SELECT
        *,
        has_base AND NOT on_penalty AS is_weighed,
        count(DISTINCT slot) FILTER (NOT has_base) OVER day AS failed_periods
    FROM periods LEFT JOIN islands USING (trading_date, slot)
    WINDOW day AS (PARTITION BY source, trading_date, perturbation, offer_format)
    QUALIFY island IS NOT NULL OR count(island) OVER day = 0
)

SELECT
    source,
    trading_date,
    perturbation,
    offer_format,
    island,
    count(*) FILTER (has_base)::INTEGER AS periods,
    count(*) FILTER (has_base AND on_penalty)::INTEGER AS penalty_periods,
    any_value(failed_periods)::INTEGER AS failed_periods,
    sum(cost) FILTER (is_weighed) / nullif(sum(mwh) FILTER (is_weighed), 0) AS price,
    sum(base_cost) FILTER (is_weighed) / nullif(sum(base_mwh) FILTER (is_weighed), 0)
        AS base_price,
    sum(mwh) FILTER (is_weighed) AS load_mwh,
    sum(base_mwh) FILTER (is_weighed) AS base_load_mwh
FROM counted
GROUP BY source, trading_date, perturbation, offer_format, island
