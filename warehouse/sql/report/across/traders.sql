-- Each trader's amounts over a day's priced periods.
WITH halves AS (
    SELECT * EXCLUDE (base_side), false AS is_base FROM uses
    UNION ALL BY NAME
    SELECT * EXCLUDE (base_side) REPLACE (base_side AS side), true AS is_base FROM uses
)

SELECT
    source, trading_date, perturbation, offer_format, trader,
    sum(if(is_base, energy_revenue + reserve_revenue, 0)) AS base_revenue,
    sum(if(is_base, purchase_cost, 0)) AS base_purchases,
    sum(if(is_base, -1, 1) * energy_revenue) AS energy,
    sum(if(is_base, -1, 1) * reserve_revenue) AS reserve,
    sum(if(is_base, -1, 1) * purchase_cost) AS purchases
FROM halves JOIN amounts USING (side)
WHERE status = 'priced'
GROUP BY ALL
