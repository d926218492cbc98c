SELECT
    source,
    trading_date,
    trading_period,
    node,
    sum(price * seconds) / sum(seconds) FILTER (price IS NOT NULL) AS price,
    bool_or(coalesce(nodal_prices.on_penalty, clearing_weights.on_penalty)) AS on_penalty
FROM nodal_prices
JOIN clearing_weights
    USING (case_id, trading_date, trading_period, offer_format, perturbation, draw)
WHERE perturbation = 'base' AND offer_format = 'step' AND seconds > 0
GROUP BY ALL
ORDER BY node, source, trading_period
