-- Each day's largest violations in the clearings that are on penalties.
WITH worst AS (
    SELECT DISTINCT ON (source, trading_date, violation, place)
        source, trading_date, violation, place, violation_mw, trading_period, perturbation
    FROM violations
    JOIN clearing_weights
        USING (case_id, trading_date, trading_period, offer_format, perturbation, draw)
    WHERE on_penalty
    ORDER BY violation_mw DESC, trading_period, perturbation
)

FROM worst
QUALIFY 3 >= row_number() OVER (
    PARTITION BY source, trading_date ORDER BY violation_mw DESC, violation, place
)
