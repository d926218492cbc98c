SELECT
    date_time AS "DateTime",
    'TP' || weights.trading_period AS "TradingPeriod",
    node AS "Pnodename",
    sum(price * seconds) / sum(seconds) FILTER (price IS NOT NULL) AS "vSPDDollarsPerMegawattHour"
FROM own('nodal_prices') JOIN weights USING (place)
GROUP BY first, weights.trading_period, date_time, node
ORDER BY first, node
