-- The place of each node, offer and bid of one case that has a place.
WITH named AS (
    SELECT case_id, trading_period, 'node' AS kind, node AS name, node FROM nodes
    UNION ALL
    SELECT case_id, trading_period, 'offer', offer, node FROM offers
    UNION ALL
    SELECT case_id, trading_period, 'bid', bid, node FROM bids
)

SELECT kind, name, place, region
FROM named JOIN places USING (node)
WHERE case_id = $case_id AND trading_period = $trading_period AND source = $source
    AND (place IS NOT NULL OR region IS NOT NULL)
