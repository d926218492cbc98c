-- Each period's figures without penalty prices, and under a null period their means over the day.
WITH weights AS (
    SELECT DISTINCT case_id, trading_period, seconds
    FROM clearing_weights
    WHERE trading_date = $date AND source = $source AND perturbation <> 'base' AND seconds > 0
),

own AS (
    FROM price_volatility
    JOIN weights USING (case_id, trading_period)
    SEMI JOIN shown_nodes USING (node)
    WHERE trading_date = $date
),

shifts AS (FROM volatility_comparison WHERE trading_date = $date)

SELECT
    perturbation AS family,
    offer_format AS format,
    trading_period AS period,
    node,
    weighted_avg(market_mean_price, seconds) AS mean,
    weighted_avg(mean_price_shift, seconds) AS shift,
    weighted_avg(market_sd_price, seconds) AS sd,
    max(own.largest_jump) FILTER (own.penalty_draws IS NOT NULL) AS jump,
    sum(own.penalty_draws)::INTEGER AS penalty_draws
FROM own LEFT JOIN shifts USING (case_id, trading_period, perturbation, node, offer_format)
GROUP BY perturbation, offer_format, node, ROLLUP (trading_period)
ORDER BY family DESC, format <> 'step', format, period, node
