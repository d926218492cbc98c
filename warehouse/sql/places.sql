WITH latest AS (
    SELECT source, node, unnest(arg_max(
        {place: place, region: region, easting: easting, northing: northing,
            longitude: longitude, latitude: latitude},
        (trading_date, trading_period, case_id)
    ))
    FROM nodes JOIN case_weights USING (case_id, trading_date, trading_period)
    GROUP BY source, node
)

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
