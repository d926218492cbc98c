-- What a verdict is pooled from, at the key nodes.
WITH weights AS (
    SELECT DISTINCT * EXCLUDE (draw, on_penalty) FROM clearing_weights
    WHERE seconds > 0 AND split_part(perturbation, ':', -1) = 'noise'
)

FROM volatility_pairs
JOIN weights USING (case_id, trading_date, trading_period, perturbation, offer_format)
WHERE node IN $nodes
