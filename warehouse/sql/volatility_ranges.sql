-- A period weighs its seconds, or nothing if it has too few draws for an interval. Periods are
-- drawn independently, so the squares of their margins add up.
WITH weighted AS NOT MATERIALIZED (
    SELECT
        *,
        if(mean_shift_margin IS NULL, NULL, seconds) AS weight,
        weight * step_sd_price ** 2 AS step_part,
        weight * sd_price ** 2 AS own_part
    FROM volatility_pairs
    JOIN (SELECT DISTINCT * EXCLUDE (draw, on_penalty) FROM clearing_weights WHERE seconds > 0)
        USING (case_id, trading_date, trading_period, perturbation, offer_format)
    WHERE perturbation = 'noise'
),

days AS NOT MATERIALIZED (
    SELECT
        source, trading_date AS last_date, node, offer_format,
        count(*) AS periods,
        count(*) FILTER (sd_ratio_high < 1) AS steadier,
        count(*) FILTER (sd_ratio_low > 1) AS less_steady,
        sum(penalty_draws) AS penalty_draws,
        sum(weight) AS seconds,
        sum(step_part) AS step,
        sum(own_part) AS own,
        sum(weight * (mean_price - step_mean_price)) AS shift,
        sum((step_part * step_sd_margin) ** 2) AS step_error,
        sum((own_part * sd_margin) ** 2) AS own_error,
        sum(step_part * step_sd_margin * own_part * sd_margin * margin_correlation) AS shared_error,
        sum((weight * mean_shift_margin) ** 2) AS shift_error,
        max(weight * missed_variance) AS missed
    FROM weighted
    GROUP BY ALL
),

-- Two sources that hold one period have the same draws, so only one counts on each date.
counted AS (
    SELECT * EXCLUDE (source)
    FROM days
    QUALIFY 1 = row_number() OVER (
        PARTITION BY last_date, node, offer_format ORDER BY periods DESC, seconds DESC, source
    )
),

ranges AS (
    SELECT last_date AS first_date, * FROM days
    UNION ALL BY NAME
    SELECT
        NULL::VARCHAR AS source, first_date, last_date, node, offer_format,
        sum(COLUMNS(* EXCLUDE (first_date, last_date, node, offer_format, missed))) OVER so_far,
        max(missed) OVER so_far AS missed
    FROM counted
    JOIN (SELECT DISTINCT trading_date AS first_date FROM case_weights) ON first_date <= last_date
    WINDOW so_far AS (PARTITION BY first_date, node, offer_format ORDER BY last_date)
    QUALIFY first_date < last_date
),

margins AS (
    SELECT
        *,
        1e-6 + sqrt(greatest(
            step_error / step ** 2 + own_error / own ** 2 - 2 * shared_error / (step * own), 0
        )) AS margin
    FROM ranges
)

SELECT
    source,
    first_date,
    last_date,
    node,
    offer_format,
    periods::INTEGER AS periods,
    steadier::INTEGER AS steadier,
    less_steady::INTEGER AS less_steady,
    (periods - steadier - less_steady)::INTEGER AS undecided,
    penalty_draws::INTEGER AS penalty_draws,
    sqrt(step / seconds) AS step_sd_price,
    sqrt(own / seconds) AS sd_price,
    if(step_sd_price > 1e-6, sd_price / step_sd_price, NULL) AS sd_ratio,
    if(sd_price > 1e-6, least(sd_ratio / exp(margin), sqrt(own / (step + missed))), NULL)
        AS sd_ratio_low,
    if(sd_price > 1e-6, sd_ratio * exp(margin), NULL) AS sd_ratio_high,
    shift / seconds AS mean_price_shift,
    (shift - sqrt(shift_error)) / seconds AS mean_shift_low,
    (shift + sqrt(shift_error)) / seconds AS mean_shift_high
FROM margins
