WITH volatility AS (
    SELECT
        market, node, offer_format, seconds, own.penalty_draws, market_mean_price, market_sd_price,
        if(own.penalty_draws IS NULL, NULL, own.largest_jump) AS jump,
        mean_price_shift,
        generator_revenue_shift * seconds AS revenue_shift,
        if(revenue_shift IS NULL, NULL, step_generator_revenue * seconds) AS step_revenue
    FROM price_volatility AS own
    JOIN drawn USING (case_id, trading_date, trading_period, perturbation, offer_format)
    LEFT JOIN (FROM volatility_comparison WHERE perturbation = $perturbation AND node IN $nodes)
        USING (case_id, trading_date, trading_period, perturbation, node, offer_format)
    WHERE perturbation = $perturbation AND node IN $nodes
)

SELECT
    market AS source,
    node,
    offer_format AS offers,
    sum(penalty_draws)::INTEGER AS "on penalties",
    weighted_avg(market_mean_price, seconds) AS "mean price",
    weighted_avg(market_sd_price, seconds) AS "mean sd",
    max(jump) AS "largest jump",
    weighted_avg(mean_price_shift, seconds) AS "price shift",
    100 * sum(revenue_shift) / nullif(abs(sum(step_revenue)), 0) AS "revenue shift %"
FROM volatility
GROUP BY market, node, offer_format
ORDER BY market, node, offer_format <> 'step', offer_format
