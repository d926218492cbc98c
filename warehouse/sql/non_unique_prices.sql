SELECT
    perturbation,
    offer_format,
    count(*)::INTEGER AS prices,
    count_if(price_high - price_low > 0.005)::INTEGER AS non_unique,
    count(*) FILTER (price_high - price_low > 0.005 AND load_mw = 0 AND generation_mw = 0)::INTEGER
        AS non_unique_idle,
    max(price_high - price_low) AS widest_range
FROM price_ranges
LEFT JOIN nodal_prices
    USING (case_id, trading_date, trading_period, offer_format, perturbation, draw, node)
WHERE price_high - price_low IS NOT NULL
GROUP BY perturbation, offer_format
