WITH volatility AS (
    FROM price_volatility SEMI JOIN shown USING (case_id, trading_date, trading_period, node)
    WHERE perturbation = $perturbation AND list_contains($formats, offer_format)
),

comparison AS (
    FROM volatility_comparison SEMI JOIN shown USING (case_id, trading_date, trading_period, node)
    WHERE perturbation = $perturbation
)

SELECT
    node,
    offer_format AS offers,
    avg(volatility.mean_price) AS "mean price",
    avg(volatility.sd_price) AS sd,
    max(volatility.largest_jump) AS "largest jump",
    avg(mean_price_shift) AS "price shift",
    100 * sum(generator_revenue_shift) / nullif(abs(sum(step_generator_revenue)), 0)
        AS "revenue shift %"
FROM volatility
LEFT JOIN comparison USING (case_id, trading_date, trading_period, node, offer_format)
GROUP BY node, offer_format
ORDER BY node, offer_format <> 'step', offer_format
