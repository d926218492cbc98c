WITH prices AS NOT MATERIALIZED (
    SELECT
        nodal_prices.*
        REPLACE (coalesce(nodal_prices.on_penalty, runs.on_penalty) AS on_penalty)
    FROM nodal_prices
    JOIN (SELECT DISTINCT * EXCLUDE (source, seconds) FROM clearing_weights) AS runs
        USING (case_id, trading_date, trading_period, offer_format, perturbation, draw)
)

SELECT
    case_id,
    changed.interval_start,
    trading_date,
    trading_period,
    offer_format,
    changed.perturbation,
    changed.draw,
    node,
    base.price AS base_price,
    changed.price,
    changed.price - base.price AS price_change,
    changed.on_penalty OR base.on_penalty AS on_penalty
FROM prices AS changed
JOIN prices AS base USING (case_id, trading_date, trading_period, offer_format, node)
WHERE base.perturbation = 'base' AND changed.perturbation <> 'base'
