-- Each period's figures, and under a null period their means over the day.
WITH own AS (
    FROM price_volatility
    SEMI JOIN shown_cases USING (case_id, trading_period)
    SEMI JOIN shown_nodes USING (node)
    WHERE trading_date = $date
),

shifts AS (FROM volatility_comparison WHERE trading_date = $date)

SELECT
    perturbation AS family,
    offer_format AS format,
    trading_period AS period,
    node,
    avg(own.mean_price) AS mean,
    avg(mean_price_shift) AS shift,
    avg(own.sd_price) AS sd,
    max(own.largest_jump) AS jump
FROM own LEFT JOIN shifts USING (case_id, trading_period, perturbation, node, offer_format)
GROUP BY perturbation, offer_format, node, ROLLUP (trading_period)
ORDER BY family DESC, format <> 'step', format, period, node
