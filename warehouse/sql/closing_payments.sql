-- Sums that can be added over dates. Here `source` stands for a market, and every period is priced.
SELECT
    source, perturbation, offer_format,
    price * load_mwh AS weighted, load_mwh,
    base_price * base_load_mwh AS base_weighted, base_load_mwh
FROM island_prices
UNION ALL BY NAME
SELECT
    source, perturbation, offer_format, sum(load_cost) AS cost, sum(base_load_cost) AS base_cost
FROM load_costs
GROUP BY ALL
UNION ALL BY NAME
SELECT
    source, perturbation, offer_format, trader,
    sum(energy_revenue + reserve_revenue) AS revenue,
    sum(base_energy_revenue + base_reserve_revenue) AS base_revenue
FROM settlements
GROUP BY ALL
