SELECT
    labels.* EXCLUDE (place),
    bid AS "Bid",
    coalesce(trader, '') AS "Trader",
    quantity_mw AS "Total Bid (MW)",
    load_mw AS "Cleared Bid (MW)"
FROM own('bid_dispatch') JOIN labels USING (place)
ORDER BY place, bid
