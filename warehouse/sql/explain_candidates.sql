-- Each stored clearing of a node, whatever the case of its letters, explained or not.
WITH weights AS (
    SELECT case_id, trading_date, trading_period, max(seconds) AS seconds,
        arg_max(source, seconds) AS source
    FROM case_weights
    GROUP BY ALL
),

prices AS (
    SELECT
        case_id, trading_date, trading_period, offer_format, perturbation, draw, node,
        explained.price IS NOT NULL AS is_explained,
        coalesce(explained.interval_start, cleared.interval_start) AS interval_start,
        coalesce(explained.price, cleared.price) AS price,
        explained.price_from,
        coalesce(explained.price_rule, cleared.price_rule) AS price_rule,
        coalesce(is_dead, explained.price_from IS NOT NULL) AS is_dead,
        energy, loss, congestion, reserve, voltage, reference_node
    FROM (FROM nodal_prices WHERE lower(node) = lower($node) AND perturbation = $perturbation)
        AS cleared
    FULL JOIN (
        FROM lmp_decomposition WHERE lower(node) = lower($node) AND perturbation = $perturbation
    ) AS explained
        USING (case_id, trading_date, trading_period, offer_format, perturbation, draw, node)
)

SELECT prices.*, source, seconds, currency
FROM prices
JOIN weights USING (case_id, trading_date, trading_period)
JOIN cases USING (case_id, trading_date, trading_period)
ORDER BY trading_date, trading_period, seconds DESC, case_id, draw
