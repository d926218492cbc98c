SELECT
    source,
    trading_date,
    trading_period,
    node,
    period_prices.price,
    published_prices.price AS published_price,
    period_prices.price - published_prices.price AS difference,
    is_final
FROM period_prices
JOIN published_prices USING (trading_date, trading_period, node)
