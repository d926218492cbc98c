-- The run's reference nodes with each of their cases; failing those, the three largest loads.
WITH selected AS (
    SELECT DISTINCT case_id, trading_date, trading_period
    FROM case_weights
    WHERE list_contains($sources::VARCHAR[], source)
        AND (len($periods::INTEGER[]) = 0 OR list_contains($periods::INTEGER[], trading_period))
),

reference AS (
    SELECT DISTINCT node
    FROM nodes SEMI JOIN selected USING (case_id, trading_date, trading_period)
    WHERE is_reference
),

largest AS (
    SELECT node
    FROM demand SEMI JOIN selected USING (case_id, trading_date, trading_period)
    GROUP BY node
    ORDER BY sum(load_mw) DESC, node
    LIMIT 3
)

FROM selected, (FROM reference UNION ALL FROM largest WHERE NOT EXISTS (FROM reference))
