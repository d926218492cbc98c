-- Each source and trading date on which some study has been tried, the latest first. The ledger
-- says so in few files, and the prices stand in for it in a workspace that has none.
SELECT source, trading_date
FROM case_weights
SEMI JOIN (FROM benmore_ledger() WHERE step = 'clearing')
    USING (case_id, trading_date, trading_period)
UNION
SELECT source, trading_date FROM period_prices
UNION
SELECT source, trading_date FROM sensitivity_scores
UNION
SELECT source, trading_date FROM equilibrium_starts
ORDER BY trading_date DESC, source
