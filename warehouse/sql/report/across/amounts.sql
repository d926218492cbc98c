-- As `settlements`, for trades that were stored with their price. It reads half as many files.
WITH trades AS (
    SELECT *, generation_mw * settled_price AS energy FROM dispatch
    UNION ALL BY NAME
    SELECT *, settled_trader AS trader, reserve_mw * settled_price AS reserve FROM reserve_dispatch
    WHERE reserve_mw <> 0
    UNION ALL BY NAME
    SELECT *, settled_trader AS trader, load_mw * settled_price AS purchase FROM bid_dispatch
)

SELECT
    side, trader,
    coalesce(sum(energy * seconds), 0) / 3600 AS energy_revenue,
    coalesce(sum(reserve * seconds), 0) / 3600 AS reserve_revenue,
    coalesce(sum(purchase * seconds), 0) / 3600 AS purchase_cost
FROM trades
JOIN (SELECT * RENAME (cleared_under AS perturbation) FROM sides)
    USING (case_id, trading_date, trading_period, offer_format, perturbation)
WHERE offer_format IN $formats
GROUP BY side, trader
