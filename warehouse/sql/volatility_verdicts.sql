SELECT source, first_date AS trading_date, * EXCLUDE (source, first_date, last_date)
FROM volatility_ranges
WHERE source IS NOT NULL
