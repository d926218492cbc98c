WITH runs AS (
    SELECT
        clearing_runs.* REPLACE (priced.on_penalty AS on_penalty),
        count(*) FILTER (priced.on_penalty IS NULL) OVER (
            PARTITION BY case_id, trading_date, trading_period, perturbation, offer_format
        ) AS failed_draws
    FROM clearing_runs
    LEFT JOIN (SELECT DISTINCT * EXCLUDE (source, seconds) FROM clearing_weights) AS priced
        USING (case_id, trading_date, trading_period, perturbation, offer_format, draw)
),

draws AS (
    SELECT
        case_id, trading_date, trading_period, perturbation, node, offer_format, draw,
        price,
        generation_mw,
        failed_draws,
        unserved_mw,
        coalesce(nodal_prices.on_penalty, runs.on_penalty) AS is_penalty,
        if(is_penalty, NULL, price) AS market_price,
        -- Values that differ only by the solver's rounding share a rank.
        round(price, 6) AS rounded_price,
        round(demand_mw, 6) AS demand
    FROM nodal_prices
    JOIN runs USING (case_id, trading_date, trading_period, perturbation, offer_format, draw)
    WHERE split_part(perturbation, ':', -1) IN ('noise', 'ladder') AND price IS NOT NULL
),

ranked AS (
    SELECT
        *,
        abs(market_price - lag(market_price IGNORE NULLS) OVER (series ORDER BY demand, draw))
            AS jump,
        -- Tied values share twice their mean rank: the first rank plus the last.
        rank() OVER by_price + count(*) OVER by_price AS price_rank,
        rank() OVER by_demand + count(*) OVER by_demand AS demand_rank
    FROM draws
    WINDOW
        series AS (
            PARTITION BY case_id, trading_date, trading_period, perturbation, node, offer_format
        ),
        by_price AS (series ORDER BY rounded_price),
        by_demand AS (series ORDER BY demand)
)

SELECT
    case_id,
    trading_date,
    trading_period,
    perturbation,
    node,
    offer_format,
    count(*) AS draws,
    avg(price) AS mean_price,
    stddev_samp(price) AS sd_price,
    sd_price / nullif(abs(mean_price), 0) AS cv_price,
    min(price) AS min_price,
    quantile_cont(price, 0.05) AS p05_price,
    quantile_cont(price, 0.25) AS p25_price,
    quantile_cont(price, 0.5) AS median_price,
    quantile_cont(price, 0.75) AS p75_price,
    quantile_cont(price, 0.95) AS p95_price,
    max(price) AS max_price,
    max(jump) AS largest_jump,
    nullif(corr(price_rank, demand_rank), 'NaN') AS demand_rank_correlation,
    avg(market_price * generation_mw) AS mean_revenue,
    max(failed_draws) AS failed_draws,
    count_if(is_penalty) AS penalty_draws,
    count(*) FILTER (unserved_mw > 0) AS scarcity_draws,
    avg(market_price) AS market_mean_price,
    stddev_samp(market_price) AS market_sd_price
FROM ranked
GROUP BY case_id, trading_date, trading_period, perturbation, node, offer_format
ORDER BY node, trading_period, case_id, offer_format
