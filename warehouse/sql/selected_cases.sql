-- The cases of some sources and trading periods. An empty list selects all.
SELECT DISTINCT case_id, trading_date, trading_period, coupled
FROM cases
JOIN case_weights USING (case_id, trading_date, trading_period)
WHERE (len($sources::VARCHAR[]) = 0 OR list_contains($sources::VARCHAR[], source))
    AND (len($periods::INTEGER[]) = 0 OR list_contains($periods::INTEGER[], trading_period))
