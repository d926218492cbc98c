WITH weights AS (FROM settlement_weights),

trades AS NOT MATERIALIZED (
    SELECT * EXCLUDE (perturbation), perturbation AS cleared_under
    FROM (
        SELECT *, 'energy' AS kind, generation_mw AS mw FROM dispatch
        UNION ALL BY NAME
        SELECT *, 'reserve' AS kind, reserve_mw AS mw FROM reserve_dispatch WHERE reserve_mw <> 0
        UNION ALL BY NAME
        SELECT *, 'purchase' AS kind, load_mw AS mw FROM bid_dispatch
    )
    WHERE perturbation IN (SELECT DISTINCT cleared_under FROM weights)
),

-- Clearings that were stored without the price and trader of each trade look them up.
earlier AS (
    SELECT
        case_id, trading_date, trading_period, offer_format, cleared_under, kind, reserve_class, mw,
        coalesce(trades.node, offers.node) AS node,
        if(kind = 'energy', trades.trader, coalesce(trades.trader, offers.trader, bids.trader))
            AS trader
    FROM trades
    LEFT JOIN offers USING (case_id, trading_date, trading_period, offer)
    LEFT JOIN bids USING (case_id, trading_date, trading_period, bid)
    WHERE price IS NULL AND mw <> 0
),

amounts AS (
    SELECT
        case_id, trading_date, trading_period, offer_format, cleared_under, trader, kind,
        mw * price AS hourly
    FROM trades
    WHERE price IS NOT NULL
    UNION ALL
    SELECT
        case_id, trading_date, trading_period, offer_format, cleared_under, trader, kind,
        mw * if(kind = 'reserve', pools.price, nodes.price)
    FROM earlier
    JOIN (SELECT *, perturbation AS cleared_under FROM nodal_prices) AS nodes
        USING (case_id, trading_date, trading_period, offer_format, cleared_under, node)
    LEFT JOIN (SELECT *, perturbation AS cleared_under FROM reserve_prices) AS pools USING (
        case_id, trading_date, trading_period, offer_format, cleared_under, island, reserve_class
    )
),

split AS (
    SELECT
        *,
        coalesce(if(kind = 'energy', hourly, 0), 0) AS energy,
        coalesce(if(kind = 'reserve', hourly, 0), 0) AS reserve,
        coalesce(if(kind = 'purchase', hourly, 0), 0) AS purchase
    FROM weights
    LEFT JOIN amounts USING (case_id, trading_date, trading_period, offer_format, cleared_under)
)

SELECT
    source, trading_date, trading_period, perturbation, offer_format, trader, status,
    sum(energy * seconds) / 3600 AS energy_revenue,
    sum(reserve * seconds) / 3600 AS reserve_revenue,
    sum(purchase * seconds) / 3600 AS purchase_cost,
    sum(energy * base_seconds) / 3600 AS base_energy_revenue,
    sum(reserve * base_seconds) / 3600 AS base_reserve_revenue,
    sum(purchase * base_seconds) / 3600 AS base_purchase_cost
FROM split
GROUP BY ALL
