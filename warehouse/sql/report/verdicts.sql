-- Each period's intervals under noise, and under a null period the day's verdict.
WITH verdicts AS (
    SELECT
        offer_format, trading_period, node,
        sd_ratio, sd_ratio_low, sd_ratio_high, mean_shift_low, mean_shift_high
    FROM volatility_comparison SEMI JOIN shown_cases USING (case_id, trading_period)
    WHERE trading_date = $date AND perturbation = 'noise'
    UNION ALL BY NAME
    FROM volatility_verdicts WHERE trading_date = $date AND source = $source
)

SELECT
    offer_format AS format, trading_period AS period, node,
    sd_ratio, sd_ratio_low, sd_ratio_high, mean_shift_low, mean_shift_high,
    steadier, less_steady, undecided
FROM verdicts SEMI JOIN shown_nodes USING (node)
ORDER BY format, period, node
