WITH periods AS (
    SELECT
        source, trading_date, trading_period, perturbation, offer_format, island,
        bool_or(on_penalty) AS is_left_out,
        if(is_left_out, NULL, sum(price * load_mwh)) AS cost,
        if(is_left_out, NULL, sum(base_price * load_mwh)) AS base_cost,
        if(is_left_out, NULL, sum(load_mwh)) AS mwh,
        if(is_left_out, NULL, sum(load_mwh) FILTER (base_price IS NOT NULL)) AS base_mwh
    FROM scenario_prices
    WHERE load_mwh > 0
    GROUP BY source, trading_date, trading_period, perturbation, offer_format, island
)

SELECT
    source,
    trading_date,
    perturbation,
    offer_format,
    island,
    count(*)::INTEGER AS periods,
    count_if(is_left_out)::INTEGER AS penalty_periods,
    sum(cost) / sum(mwh) AS price,
    sum(base_cost) / sum(base_mwh) AS base_price,
    sum(mwh) AS load_mwh
FROM periods
GROUP BY ALL
