-- The run's reference nodes; failing those, the three largest loads.
WITH selected AS (FROM case_weights SEMI JOIN shown USING (source, trading_date, trading_period)),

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

FROM reference UNION ALL FROM largest WHERE NOT EXISTS (FROM reference)
