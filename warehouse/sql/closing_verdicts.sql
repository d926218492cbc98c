-- The widest of the `ranges`, which are volatility_ranges over one market's periods in the run.
SELECT DISTINCT ON (node, offer_format)
    $market AS source,
    node,
    offer_format AS offers,
    penalty_draws AS "on penalties",
    periods,
    steadier,
    less_steady AS "less steady",
    undecided,
    sd_ratio AS "sd ratio",
    format('{:.2f}', sd_ratio_low) || coalesce(format(' to {:.2f}', sd_ratio_high), ' or more')
        AS "ratio interval",
    mean_price_shift AS "price shift",
    format('{:.2f} to {:.2f}', mean_shift_low, mean_shift_high) AS "shift interval",
    CASE
        WHEN sd_ratio_high < 1 THEN 'steadier'
        WHEN sd_ratio_low > 1 THEN 'less steady'
        WHEN mean_price_shift IS NULL THEN 'too few draws'
        ELSE 'undecided'
    END AS verdict
FROM ranges
WHERE node IN $nodes
ORDER BY node, offer_format, periods DESC
