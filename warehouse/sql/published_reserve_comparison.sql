SELECT
    source,
    trading_date,
    trading_period,
    island,
    reserve_class,
    period_reserve_prices.price,
    published_reserve_prices.price AS published_price,
    period_reserve_prices.price - published_reserve_prices.price AS difference,
    is_final
FROM period_reserve_prices
JOIN published_reserve_prices USING (trading_date, trading_period, island, reserve_class)
