SELECT count(*) AS clearings
FROM clearing_runs
SEMI JOIN (FROM case_weights WHERE source = $source) USING (case_id, trading_date, trading_period)
WHERE trading_date = $date
