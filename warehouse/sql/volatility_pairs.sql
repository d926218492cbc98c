-- A margin is half of a 95% interval: Student's t times the jackknife's standard error.
WITH prices AS (
    SELECT
        case_id, trading_date, trading_period, perturbation, node, offer_format, draw, price,
        coalesce(nodal_prices.on_penalty, runs.on_penalty) AS on_penalty
    FROM nodal_prices
    JOIN (SELECT DISTINCT * EXCLUDE (source, seconds) FROM clearing_weights) AS runs
        USING (case_id, trading_date, trading_period, offer_format, perturbation, draw)
    WHERE split_part(perturbation, ':', -1) IN ('noise', 'ladder') AND price IS NOT NULL
),

pairs AS (
    SELECT
        case_id, trading_date, trading_period, perturbation, node, own.offer_format,
        own.on_penalty OR step.on_penalty AS is_left_out,
        if(is_left_out, NULL, step.price) AS step_price,
        if(is_left_out, NULL, own.price) AS own_price
    FROM prices AS own
    JOIN prices AS step USING (case_id, trading_date, trading_period, perturbation, node, draw)
    WHERE step.offer_format = 'step' AND own.offer_format <> 'step'
),

moments AS (
    SELECT
        case_id, trading_date, trading_period, perturbation, node, offer_format,
        count(own_price) AS draws,
        count_if(is_left_out) AS penalty_draws,
        avg(step_price) AS step_mean_price,
        avg(own_price) AS mean_price,
        stddev_samp(step_price) AS step_sd_price,
        stddev_samp(own_price) AS sd_price,
        stddev_samp(own_price - step_price) AS sd_shift,
        avg(own_price - step_price) AS shift,
        -- A converted price is only halfway up a jump where the step price jumps. So a tranche
        -- that no draw reached may lie as far out as the converted prices, and their shift again.
        greatest(
            max(own_price) + shift - max(step_price), min(step_price) - min(own_price) - shift, 0
        ) AS unseen_jump
    FROM pairs
    GROUP BY ALL
),

-- The change in the logarithm of each standard deviation if one draw is dropped. The only draw
-- that jumps would take it to zero, so one draw may halve it at most.
dropped AS (
    SELECT
        case_id, trading_date, trading_period, perturbation, node, offer_format,
        draws / (draws - 1) ** 2 AS share,
        ln(greatest(
            1 - share * ((step_price - step_mean_price) / greatest(step_sd_price, 1e-6)) ** 2, 0.25
        )) / 2 AS step_change,
        ln(greatest(
            1 - share * ((own_price - mean_price) / greatest(sd_price, 1e-6)) ** 2, 0.25
        )) / 2 AS own_change
    FROM pairs
    JOIN moments USING (case_id, trading_date, trading_period, perturbation, node, offer_format)
    WHERE split_part(perturbation, ':', -1) = 'noise' AND draws >= 5 AND NOT is_left_out
),

margins AS (
    SELECT
        case_id, trading_date, trading_period, perturbation, node, offer_format,
        count(*) - 1 AS freedom,
        -- Fisher's series for the 97.5% point, which is right to 0.001 from 4 degrees of freedom.
        1.959964 + 2.372271 / freedom + 2.822499 / freedom ** 2 + 2.55585 / freedom ** 3
            + 1.589534 / freedom ** 4 AS t,
        t * sqrt(freedom * var_pop(step_change)) AS step_sd_margin,
        t * sqrt(freedom * var_pop(own_change)) AS sd_margin,
        t * sqrt(freedom * var_pop(own_change - step_change)) + 1e-6 AS sd_ratio_margin,
        coalesce(nullif(corr(step_change, own_change), 'NaN'), 0) AS margin_correlation
    FROM dropped
    GROUP BY case_id, trading_date, trading_period, perturbation, node, offer_format
),

-- One time in twenty, the draws miss a jump that is due in three of them.
bounds AS (
    SELECT
        *,
        3 * unseen_jump ** 2 / draws AS missed_variance,
        if(step_sd_price > 1e-6, sd_price / step_sd_price, NULL) AS sd_ratio,
        least(
            sd_ratio / exp(sd_ratio_margin), sd_price / sqrt(step_sd_price ** 2 + missed_variance)
        ) AS low,
        sd_ratio * exp(sd_ratio_margin) AS high,
        t IS NOT NULL AND sd_price > 1e-6 AS has_interval
    FROM moments
    LEFT JOIN margins
        USING (case_id, trading_date, trading_period, perturbation, node, offer_format)
)

-- Single precision is ample for a margin, and takes half the space.
SELECT
    case_id, trading_date, trading_period, perturbation, node, offer_format,
    draws, penalty_draws, step_mean_price, mean_price, step_sd_price, sd_price,
    if(has_interval, low, NULL)::FLOAT AS sd_ratio_low,
    if(has_interval, high, NULL)::FLOAT AS sd_ratio_high,
    (t * sd_shift / sqrt(draws))::FLOAT AS mean_shift_margin,
    step_sd_margin::FLOAT AS step_sd_margin,
    sd_margin::FLOAT AS sd_margin,
    margin_correlation::FLOAT AS margin_correlation,
    if(t IS NULL, NULL, missed_variance)::FLOAT AS missed_variance
FROM bounds
ORDER BY node, trading_period, case_id, offer_format
