SELECT
    case_id,
    changed.interval_start,
    trading_date,
    trading_period,
    offer_format,
    changed.perturbation,
    changed.draw,
    node,
    base.price AS base_price,
    changed.price,
    changed.price - base.price AS price_change
FROM nodal_prices AS changed
JOIN nodal_prices AS base USING (case_id, trading_date, trading_period, offer_format, node)
WHERE base.perturbation = 'base' AND changed.perturbation <> 'base'
