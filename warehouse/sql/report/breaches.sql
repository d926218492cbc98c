-- The largest violations in the clearings that are on penalties.
WITH worst AS (
    SELECT DISTINCT ON (violation, place)
        violation, place, violation_mw, trading_period, perturbation
    FROM violations
    JOIN clearing_weights
        USING (case_id, trading_date, trading_period, offer_format, perturbation, draw)
    WHERE trading_date = $date AND source = $source AND on_penalty
    ORDER BY violation_mw DESC, trading_period, perturbation
)

FROM worst ORDER BY violation_mw DESC, violation, place LIMIT 3
