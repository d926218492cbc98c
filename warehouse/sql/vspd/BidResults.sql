SELECT
    labels.* EXCLUDE (place),
    bid AS "Bid",
    coalesce(settled_trader, '') AS "Trader",
    bid_mw AS "Total Bid (MW)",
    load_mw AS "Cleared Bid (MW)"
FROM own('bid_dispatch') JOIN labels USING (place)
ORDER BY place, bid
