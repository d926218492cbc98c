-- The branches and branch group constraints that bind in each period of base, apart from clearings
-- on penalties. A group earns no rental of its own, so it is given its shadow price times its limit.
WITH weights AS (
    SELECT source, case_id, trading_date, trading_period, seconds, interval_minutes
    FROM clearing_weights JOIN cases USING (case_id, trading_date, trading_period)
    WHERE perturbation = 'base' AND offer_format = 'step' AND seconds > 0 AND NOT on_penalty
),

bound AS (
    SELECT
        weights.*, 'branch' AS kind, branch AS name, shadow_price,
        rental * 60 / interval_minutes AS hourly
    FROM branch_flows JOIN weights USING (case_id, trading_date, trading_period)
    WHERE perturbation = 'base' AND offer_format = 'step' AND shadow_price >= 0.005
    UNION ALL
    SELECT weights.*, 'group', constraint_name, abs(shadow_price), shadow_price * limit_mw
    FROM constraint_results JOIN weights USING (case_id, trading_date, trading_period)
    WHERE perturbation = 'base' AND offer_format = 'step' AND abs(shadow_price) >= 0.005
        AND constraint_kind = 'branch_constraint'
)

SELECT
    source, trading_date, trading_period, kind, name,
    sum(seconds) / 3600 AS hours,
    weighted_avg(shadow_price, seconds) AS shadow_price,
    if(count(hourly) = count(*), sum(hourly * seconds) / 3600, NULL) AS rental
FROM bound
GROUP BY ALL
