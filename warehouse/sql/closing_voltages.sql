-- On the AC network: the nodes of the run's cases whose prices each perturbation moves most.
WITH changes AS (
    SELECT
        node,
        changed.perturbation,
        offer_format,
        avg(base.price) AS base_price,
        avg(changed.price) AS price,
        avg(base.voltage_pu) AS base_voltage,
        avg(changed.voltage_pu) AS voltage
    FROM nodal_prices AS changed
    JOIN nodal_prices AS base USING (case_id, trading_date, trading_period, offer_format, node)
    SEMI JOIN shown USING (case_id, trading_date, trading_period)
    WHERE base.perturbation = 'base'
        AND base.voltage_pu IS NOT NULL
        AND changed.voltage_pu IS NOT NULL
        AND list_contains($perturbations, changed.perturbation)
        AND list_contains($formats, offer_format)
    GROUP BY ALL
)

SELECT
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
    PARTITION BY perturbation, offer_format ORDER BY abs(change) DESC, node
) <= 8
ORDER BY perturbation, offer_format <> 'step', offer_format, abs(change) DESC, node
