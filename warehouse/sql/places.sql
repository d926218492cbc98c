WITH daily AS (
    SELECT DISTINCT source, trading_date, node, place, region, easting, northing, longitude, latitude
    FROM nodes JOIN case_weights USING (case_id, trading_date, trading_period)
),

latest AS (SELECT DISTINCT ON (source, node) * FROM daily ORDER BY trading_date DESC, daily)

SELECT
    source,
    node,
    coalesce(latest.place, published.place) AS place,
    coalesce(latest.region, published.region) AS region,
    coalesce(latest.easting, published.easting) AS easting,
    coalesce(latest.northing, published.northing) AS northing,
    longitude,
    latitude
FROM latest
LEFT JOIN supply_points AS published
    ON site = regexp_extract(node, '^([A-Z]{3})[0-9]{3}[0-9A-Z]( |$)', 1)
