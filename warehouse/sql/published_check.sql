-- How the prices of some sources (all, if the list is empty) compare with the published ones.
-- A forecast or a single dispatch is not what final prices are made of, so it is left out.
WITH compared AS (
    SELECT *, coalesce(abs(difference) > $tolerance + 1e-9, true) AS differs
    FROM published_comparison
    WHERE (len($sources::VARCHAR[]) = 0 OR list_contains($sources::VARCHAR[], source))
        AND (len($dates::DATE[]) = 0 OR list_contains($dates::DATE[], trading_date))
        AND NOT regexp_matches(source, '^(NRS[SL]|PRS[SL]|RTD|RTP|WDS)_', 'i')
),

-- At a node with neither load nor generation, more than one price can be valid.
busy AS (
    SELECT DISTINCT source, trading_date, trading_period, node, true AS is_busy
    FROM nodal_prices
    JOIN case_weights USING (case_id, trading_date, trading_period)
    SEMI JOIN (FROM compared WHERE differs) USING (source, trading_date, trading_period, node)
    WHERE perturbation = 'base' AND offer_format = 'step' AND seconds > 0
        AND (abs(load_mw) > 1e-6 OR abs(generation_mw) > 1e-6)
)

SELECT
    count(*) AS prices,
    count(*) FILTER (is_busy) AS differing,
    count(*) FILTER (differs AND is_busy IS NULL) AS differing_at_idle_nodes,
    arg_max(compared, coalesce(abs(difference), 'inf'::DOUBLE)) FILTER (is_busy) AS worst
FROM compared
LEFT JOIN busy USING (source, trading_date, trading_period, node)
