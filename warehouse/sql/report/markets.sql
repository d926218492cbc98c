-- Each source and trading date on which some study has been tried, the latest first.
SELECT source, trading_date
FROM case_weights SEMI JOIN clearing_runs USING (case_id, trading_date, trading_period)
UNION
SELECT source, trading_date FROM sensitivity_scores
UNION
SELECT source, trading_date FROM equilibrium_starts
ORDER BY trading_date DESC, source
