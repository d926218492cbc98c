-- Each period of base and of each what-if, under step offers if it has them, as two sides: its own
-- clearings, and base's of the same cases. Sides that are alike share a number, and are summed once.
WITH chosen AS (
    FROM settlement_weights SEMI JOIN shown_days USING (source, trading_date)
    WHERE status IN ('priced', 'on_penalty')
    QUALIFY offer_format = first(offer_format) OVER (
        PARTITION BY source, trading_date, perturbation ORDER BY offer_format <> 'step', offer_format
    )
),

halves AS (
    SELECT
        chosen.* EXCLUDE (seconds, base_seconds),
        is_base,
        if(is_base, base_seconds, seconds) AS weight,
        count(*) OVER (PARTITION BY source, trading_date, trading_period, perturbation, is_base)
            AS cases
    FROM chosen, (VALUES (true), (false)) AS halves(is_base)
    WHERE weight > 0
)

SELECT
    halves.* EXCLUDE (cases, weight),
    weight AS seconds,
    on_penalty,
    weight > case_weights.seconds AS is_thinned,
    dense_rank() OVER (
        ORDER BY source, trading_date, trading_period, offer_format, cleared_under, cases
    )::INTEGER AS side
FROM halves
JOIN case_weights USING (source, case_id, trading_date, trading_period)
JOIN (SELECT * RENAME (perturbation AS cleared_under) FROM clearing_weights)
    USING (source, case_id, trading_date, trading_period, offer_format, cleared_under)
