WITH loads AS (
    SELECT
        case_id, trading_date, trading_period, offer_format, perturbation AS cleared_under, island,
        sum(load_mw) AS mw,
        sum(price * load_mw) AS hourly_cost
    FROM nodal_prices
    WHERE load_mw > 0 AND price IS NOT NULL
        -- This only spares the reading of files of draws.
        AND perturbation IN (SELECT perturbation FROM clearing_runs GROUP BY ALL HAVING max(draw) <= 1)
    GROUP BY ALL
)

SELECT
    source, trading_date, trading_period, perturbation, offer_format, island, status,
    sum(coalesce(mw, 0) * seconds) / 3600 AS load_mwh,
    sum(coalesce(hourly_cost, 0) * seconds) / 3600 AS load_cost,
    sum(coalesce(mw, 0) * base_seconds) / 3600 AS base_load_mwh,
    sum(coalesce(hourly_cost, 0) * base_seconds) / 3600 AS base_load_cost
FROM settlement_weights
LEFT JOIN loads USING (case_id, trading_date, trading_period, offer_format, cleared_under)
GROUP BY ALL
