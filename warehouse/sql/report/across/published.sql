-- How many of each day's energy and reserve prices are more than a cent from the published ones.
WITH compared AS (
    SELECT source, trading_date, trading_period, node AS place, price, published_price, is_final
    FROM published_comparison
    UNION ALL
    SELECT
        source, trading_date, trading_period, island || ' ' || reserve_class,
        price, published_price, is_final
    FROM published_reserve_comparison
),

gaps AS (SELECT *, coalesce(abs(price - published_price), 'infinity') AS gap FROM compared)

SELECT
    source, trading_date,
    count(*) AS compared,
    count(*) FILTER (gap > $tolerance) AS differing,
    count(*) FILTER (NOT is_final) AS interim,
    max(gap) AS largest,
    arg_max(
        {period: trading_period, place: place, price: price, published: published_price}, gap
    ) FILTER (gap > $tolerance) AS worst
FROM gaps SEMI JOIN shown_days USING (source, trading_date)
GROUP BY ALL
