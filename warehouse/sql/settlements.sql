-- settlement_weights says what is settled. This list only spares the reading of files of draws.
WITH undrawn AS (SELECT perturbation FROM clearing_runs GROUP BY ALL HAVING max(draw) <= 1),

trades AS (
    SELECT *, 'energy' AS kind, generation_mw AS mw FROM dispatch WHERE settled_price IS NOT NULL
    UNION ALL BY NAME
    SELECT *, settled_trader AS trader, 'reserve' AS kind, reserve_mw AS mw FROM reserve_dispatch
    WHERE settled_price IS NOT NULL AND reserve_mw <> 0
    UNION ALL BY NAME
    SELECT *, settled_trader AS trader, 'purchase' AS kind, load_mw AS mw FROM bid_dispatch
    WHERE settled_price IS NOT NULL
),

-- Trades that were stored without their price and trader look them up, on dates that have any.
last_earlier AS (
    SELECT max(trading_date) FROM dispatch SEMI JOIN undrawn USING (perturbation)
    WHERE settled_price IS NULL
),

earlier AS (
    SELECT *, 'energy' AS kind, generation_mw AS mw FROM dispatch WHERE settled_price IS NULL
    UNION ALL BY NAME
    SELECT held.*, node, offers.trader, 'reserve' AS kind, reserve_mw AS mw
    FROM reserve_dispatch AS held
    JOIN (FROM offers WHERE trading_date <= (FROM last_earlier)) AS offers
        USING (case_id, trading_date, trading_period, offer)
    WHERE settled_price IS NULL
    UNION ALL BY NAME
    SELECT bid_dispatch.*, bids.trader, 'purchase' AS kind, load_mw AS mw
    FROM bid_dispatch JOIN bids USING (case_id, trading_date, trading_period, bid)
    WHERE settled_price IS NULL
),

amounts AS (
    SELECT
        case_id, trading_date, trading_period, offer_format, perturbation AS cleared_under,
        trader, kind, mw * settled_price AS hourly
    FROM trades SEMI JOIN undrawn USING (perturbation)
    UNION ALL
    SELECT
        case_id, trading_date, trading_period, offer_format, perturbation,
        trader, kind, mw * if(kind = 'reserve', pools.price, nodes.price)
    FROM (FROM earlier SEMI JOIN undrawn USING (perturbation) WHERE mw <> 0)
    JOIN (FROM nodal_prices WHERE trading_date <= (FROM last_earlier)) AS nodes
        USING (case_id, trading_date, trading_period, offer_format, perturbation, draw, node)
    LEFT JOIN reserve_prices AS pools USING (
        case_id, trading_date, trading_period, offer_format, perturbation, draw, island,
        reserve_class
    )
),

split AS (
    SELECT
        *,
        coalesce(if(kind = 'energy', hourly, 0), 0) AS energy,
        coalesce(if(kind = 'reserve', hourly, 0), 0) AS reserve,
        coalesce(if(kind = 'purchase', hourly, 0), 0) AS purchase
    FROM settlement_weights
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
