-- What the files' queries share. `chosen` has the rows of chosen.sql, with `place` for their order
-- and `date_time` as vSPD writes it. The stored tables hold one trading date.
CREATE TEMP MACRO own(name) AS TABLE
SELECT place, stored.*
FROM query_table(name) AS stored
JOIN chosen USING (case_id, trading_period, perturbation, offer_format)
WHERE stored.perturbation = getvariable('perturbation')
    AND stored.offer_format = getvariable('offer_format');

CREATE TEMP VIEW labels AS
SELECT place, case_id AS "CaseID", date_time AS "DateTime", 'TP' || trading_period AS "Period"
FROM chosen;

-- A published price is dated by the first interval that its source has in the period.
CREATE TEMP TABLE weights AS
WITH starts AS (
    SELECT source, trading_period, min(place) AS first, arg_min(date_time, place) AS date_time
    FROM (SELECT *, unnest(sources) AS source FROM chosen)
    GROUP BY ALL
)

SELECT place, source, trading_period, first, date_time, seconds
FROM own('clearing_weights') JOIN starts USING (source, trading_period)
WHERE seconds > 0;

CREATE TEMP TABLE bus_results AS
SELECT place, bus, island, price, generation_mw, load_mw, deficit_mw, surplus_mw
FROM own('bus_prices');

CREATE TEMP TABLE branch_results AS
WITH stated AS (
    SELECT
        place, branch, from_bus, to_bus, kind, in_service, capacity_mw, reverse_capacity_mw,
        fixed_loss_mw
    FROM branches JOIN chosen USING (case_id, trading_period)
    WHERE is_priced AND perturbation = 'base'
    UNION ALL
    SELECT
        place, branch, from_bus, to_bus, kind, in_service, capacity_mw, reverse_capacity_mw,
        fixed_loss_mw
    FROM own('what_if_branches')
)

SELECT
    stated.place, branch, from_bus, to_bus, kind,
    if(in_service, flows.flow_mw, 0) AS flow_mw,
    if(in_service, flows.loss_mw, 0) AS loss_mw,
    if(in_service, flows.shadow_price, 0) AS shadow_price,
    if(in_service, flows.rental, 0) AS rental,
    if(in_service, stated.fixed_loss_mw, 0) AS fixed_loss_mw,
    CASE
        WHEN NOT in_service THEN 0
        WHEN flows.flow_mw < 0 THEN coalesce(reverse_capacity_mw, capacity_mw)
        ELSE capacity_mw
    END AS capacity_mw,
    if(in_service, from_end.price, 0) AS from_price,
    if(in_service, to_end.price, 0) AS to_price,
    from_end.island AS from_island,
    to_end.island AS to_island
FROM stated
LEFT JOIN own('branch_flows') AS flows USING (place, branch)
JOIN bus_results AS from_end ON (from_end.place, from_end.bus) = (stated.place, from_bus)
JOIN bus_results AS to_end ON (to_end.place, to_end.bus) = (stated.place, to_bus);

-- An island has a row for both classes. One that its market lacks has no reserve and no price.
CREATE TEMP TABLE island_reserves AS
WITH pools AS (
    SELECT DISTINCT place, island, reserve_class
    FROM bus_results, (VALUES ('FIR'), ('SIR')) AS classes(reserve_class)
),

figures AS (
    SELECT
        place, island, reserve_class,
        prices.price IS NULL AS is_absent,
        if(is_absent, 0, prices.price) AS price,
        if(is_absent, 0, cleared_mw) AS cleared,
        if(is_absent, 0, required_mw) AS required,
        if(is_absent, 0, deficit_mw) AS deficit,
        coalesce(sent_mw, 0) AS sent,
        coalesce(received_mw, 0) AS received,
        coalesce(effective_ce_mw, 0) AS effective_ce,
        coalesce(effective_ece_mw, 0) AS effective_ece
    FROM pools
    LEFT JOIN own('reserve_prices') AS prices USING (place, island, reserve_class)
    LEFT JOIN own('reserve_cover') USING (place, island, reserve_class)
)

SELECT
    place,
    island,
    any_value(figures) FILTER (reserve_class = 'FIR') AS fir,
    any_value(figures) FILTER (reserve_class = 'SIR') AS sir
FROM figures
GROUP BY place, island;

-- vSPD's left-hand side includes any violation, so it never passes the limit.
CREATE TEMP VIEW limits AS
SELECT
    place,
    constraint_kind,
    constraint_name,
    CASE sense
        WHEN '<=' THEN least(value_mw, limit_mw)
        WHEN '>=' THEN greatest(value_mw, limit_mw)
        ELSE limit_mw
    END AS "LHS (MW)",
    CASE sense WHEN '<=' THEN -1 WHEN '>=' THEN 1 ELSE 0 END AS "Sense (-1:<=, 0:=, 1:>=)",
    limit_mw AS "RHS (MW)",
    shadow_price AS "Price ($/MWh)"
FROM own('constraint_results');
