WITH nodes AS (
    SELECT
        source, trading_date, trading_period, perturbation, offer_format, island,
        bool_or(base_seconds IS NOT NULL) AS has_base,
        bool_or(coalesce(on_penalty, status = 'on_penalty')) AS on_penalty,
        sum(price * seconds) / nullif(sum(seconds), 0) AS price,
        sum(price * base_seconds) / nullif(sum(base_seconds), 0) AS base_price,
        greatest(sum(load_mw * seconds), 0) / 3600 AS mwh,
        greatest(sum(load_mw * base_seconds), 0) / 3600 AS base_mwh
    FROM settlement_weights
    LEFT JOIN (
        SELECT * RENAME (perturbation AS cleared_under) FROM nodal_prices
        WHERE price IS NOT NULL
            AND perturbation IN (SELECT DISTINCT cleared_under FROM settlement_weights)
    ) USING (case_id, trading_date, trading_period, offer_format, cleared_under)
    GROUP BY source, trading_date, trading_period, perturbation, offer_format, island, node
),

periods AS (
    SELECT
        source, trading_date, trading_period, perturbation, offer_format, island,
        bool_or(has_base) AS has_base,
        bool_or(on_penalty) AS on_penalty,
        sum(price * mwh) AS cost,
        sum(base_price * base_mwh) AS base_cost,
        sum(mwh) AS mwh,
        sum(base_mwh) AS base_mwh
    FROM nodes
    WHERE nodes.mwh + nodes.base_mwh > 0 OR NOT nodes.has_base
    GROUP BY ALL
),

counted AS (
    SELECT
        *,
        has_base AND NOT on_penalty AS is_weighed,
        count(DISTINCT trading_period) FILTER (NOT has_base) OVER day AS failed_periods
    FROM periods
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
    sum(cost) FILTER (is_weighed) / sum(mwh) FILTER (is_weighed) AS price,
    sum(base_cost) FILTER (is_weighed) / sum(base_mwh) FILTER (is_weighed) AS base_price,
    sum(mwh) FILTER (is_weighed) AS load_mwh,
    sum(base_mwh) FILTER (is_weighed) AS base_load_mwh
FROM counted
GROUP BY source, trading_date, perturbation, offer_format, island
