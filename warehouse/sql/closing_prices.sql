-- A price is left out as a penalty's if its problem (a case, or a coupled day) breaks a limit and
-- it lies further from zero than any price stated in its case, with a quarter more for losses.
WITH prices AS (
    SELECT case_id, trading_date, trading_period, offer_format, node, price
    FROM nodal_prices SEMI JOIN shown USING (case_id, trading_date, trading_period, node)
    WHERE perturbation = 'base' AND list_contains($formats, offer_format)
),

broken AS (
    SELECT case_id, trading_date, trading_period, offer_format
    FROM clearing_runs JOIN cases USING (case_id, trading_date, trading_period)
    WHERE perturbation = 'base' AND trading_date IN (SELECT trading_date FROM shown)
    QUALIFY max(violation_mw) OVER (
        PARTITION BY case_id, trading_date, offer_format, if(coupled, 0, trading_period)
    ) > $least_mw
),

stated AS (
    SELECT case_id, trading_date, trading_period, 1.25 * max(abs(price)) AS bound
    FROM (
        SELECT case_id, trading_date, trading_period, greatest(abs(price), abs(end_price)) AS price
        FROM energy_offers
        UNION ALL SELECT case_id, trading_date, trading_period, price FROM energy_bids
        UNION ALL SELECT case_id, trading_date, trading_period, price FROM energy_scarcity
    ) SEMI JOIN broken USING (case_id, trading_date, trading_period)
    GROUP BY ALL
),

judged AS (
    SELECT prices.*, broken.case_id IS NOT NULL AND abs(price) > coalesce(bound, 0) AS is_penalty
    FROM prices
    LEFT JOIN broken USING (case_id, trading_date, trading_period, offer_format)
    LEFT JOIN stated USING (case_id, trading_date, trading_period)
)

SELECT
    node,
    offer_format AS offers,
    count(DISTINCT (trading_date, trading_period)) AS periods,
    count(*) AS cases,
    count(*) FILTER (is_penalty) AS "on penalties",
    avg(price) FILTER (NOT is_penalty) AS "mean price",
    min(price) FILTER (NOT is_penalty) AS lowest,
    max(price) FILTER (NOT is_penalty) AS highest
FROM judged
GROUP BY node, offer_format
ORDER BY node, offer_format <> 'step', offer_format
