-- On the AC network: the nodes of the run's cases whose prices each perturbation moves most.
WITH changes AS (
    SELECT
        market,
        node,
        changed.perturbation,
        offer_format,
        weighted_avg(base.price, seconds) AS base_price,
        weighted_avg(changed.price, seconds) AS price,
        weighted_avg(base.voltage_pu, seconds) AS base_voltage,
        weighted_avg(changed.voltage_pu, seconds) AS voltage
    FROM nodal_prices AS changed
    JOIN drawn USING (case_id, trading_date, trading_period, offer_format, perturbation)
    JOIN nodal_prices AS base USING (case_id, trading_date, trading_period, offer_format, node)
    WHERE base.perturbation = 'base'
        AND base.voltage_pu IS NOT NULL
        AND changed.voltage_pu IS NOT NULL
        AND changed.perturbation IN $perturbations
    GROUP BY market, node, changed.perturbation, offer_format
)

SELECT
    market AS source,
    node,
    perturbation,
    offer_format AS offers,
    base_price AS "base price",
    price,
    price - base_price AS change,
    100 * base_voltage AS "base voltage %",
    100 * voltage AS "voltage %"
FROM changes
QUALIFY row_number() OVER (
    PARTITION BY market, perturbation, offer_format ORDER BY abs(change) DESC, node
) <= 8
ORDER BY market, perturbation, offer_format <> 'step', offer_format, abs(change) DESC, node
