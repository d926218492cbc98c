SELECT
    date_time AS "DateTime",
    'TP' || trading_period AS "TradingPeriod",
    island AS "Island",
    weighted_avg(fir.price, seconds) AS "vSPDFIRDollarsPerMegawattHour",
    weighted_avg(sir.price, seconds) AS "vSPDSIRDollarsPerMegawattHour"
FROM island_reserves JOIN weights USING (place)
GROUP BY first, trading_period, date_time, island
ORDER BY first, island
