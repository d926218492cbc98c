-- The limits on flows that bind in any case of a period, weighted by seconds as its prices are.
-- A row with no name stands for group constraints whose shadow prices were not stored.
WITH weights AS (
    SELECT
        case_id, trading_period, offer_format, perturbation, draw,
        seconds / sum(seconds) OVER (PARTITION BY perturbation, offer_format, trading_period) AS share
    FROM clearing_weights
    WHERE trading_date = $date AND source = $source AND seconds > 0
        AND split_part(perturbation, ':', -1) NOT IN ('noise', 'ladder')
),

stored AS (
    SELECT
        case_id, trading_period, offer_format, perturbation, draw,
        'branch' AS constraint_kind, branch AS constraint_name, shadow_price
    FROM branch_flows
    WHERE abs(shadow_price) >= 0.005
    UNION ALL BY NAME
    FROM constraint_results WHERE constraint_kind = 'branch_constraint'
    UNION ALL BY NAME
    FROM binding_constraints WHERE constraint_kind IN ('branch_constraint', 'angle_limit', 'min_flow')
),

broken AS (
    SELECT DISTINCT
        case_id, trading_period, offer_format, perturbation, draw, place AS constraint_name,
        CASE
            WHEN violation SIMILAR TO '.*_overload|branch_capacity_.*' THEN 'branch'
            ELSE regexp_replace(violation, '_(surplus|deficit)$', '')
        END AS constraint_kind,
        true AS is_broken
    FROM violations
),

binding AS (
    SELECT
        case_id, trading_period, offer_format, perturbation, share, constraint_kind, constraint_name,
        max(abs(shadow_price)) AS shadow_price, bool_or(is_broken) AS is_broken
    FROM stored
    JOIN weights USING (case_id, trading_period, offer_format, perturbation, draw)
    LEFT JOIN broken
        USING (case_id, trading_period, offer_format, perturbation, draw, constraint_kind, constraint_name)
    WHERE abs(shadow_price) >= 0.005
    GROUP BY ALL
),

found AS (
    SELECT
        perturbation, offer_format AS format, trading_period AS period,
        constraint_kind AS kind, constraint_name AS name,
        sum(share * shadow_price) AS shadow_price, sum(share) AS share,
        coalesce(bool_or(is_broken), false) AS is_broken
    FROM binding
    GROUP BY ALL
    UNION ALL BY NAME
    SELECT DISTINCT perturbation, offer_format AS format, trading_period AS period
    FROM weights
    SEMI JOIN branch_constraints USING (case_id, trading_period)
    ANTI JOIN constraint_results USING (case_id, trading_period, offer_format, perturbation, draw)
    ANTI JOIN lmp_decomposition USING (case_id, trading_period, offer_format, perturbation, draw)
)

FROM found ORDER BY perturbation, format, period, round(shadow_price, 6) DESC, kind, name
