WITH prices AS NOT MATERIALIZED (
    SELECT
        source, case_id, trading_date, trading_period, perturbation, offer_format, node, island,
        price, load_mw, seconds,
        coalesce(nodal_prices.on_penalty, clearing_weights.on_penalty) AS on_penalty
    FROM nodal_prices
    JOIN clearing_weights
        USING (case_id, trading_date, trading_period, offer_format, perturbation, draw)
    WHERE price IS NOT NULL
),

compared AS (
    SELECT *, price AS base_price FROM prices WHERE perturbation = 'base'
    UNION ALL
    SELECT
        changed.* REPLACE (changed.on_penalty OR coalesce(base.on_penalty, false) AS on_penalty),
        base.price
    FROM prices AS changed
    LEFT JOIN (FROM prices WHERE perturbation = 'base') AS base
        USING (source, case_id, trading_date, trading_period, offer_format, node)
    WHERE split_part(changed.perturbation, ':', -1) NOT IN ('base', 'noise', 'ladder')
)

SELECT
    source,
    trading_date,
    trading_period,
    perturbation,
    offer_format,
    node,
    min(island) AS island,
    weighted_avg(price, seconds) AS price,
    if(count(base_price) = count(*), weighted_avg(base_price, seconds), NULL) AS base_price,
    sum(load_mw * seconds) / 3600 AS load_mwh,
    sum(seconds) AS seconds,
    bool_or(on_penalty) AS on_penalty
FROM compared
WHERE compared.seconds > 0
GROUP BY source, trading_date, trading_period, perturbation, offer_format, node
