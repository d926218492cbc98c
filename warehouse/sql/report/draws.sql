-- The draws of each period in order of demand, with the base case among them as draw 0.
-- Demand takes in the bids that cleared.
WITH bought AS (
    SELECT case_id, trading_period, offer_format, perturbation, draw, sum(load_mw) AS bids_mw
    FROM bid_dispatch
    WHERE trading_date = $date
    GROUP BY ALL
),

runs AS (
    SELECT clearing_weights.*, demand_mw + coalesce(bids_mw, 0) AS demand_mw
    FROM clearing_runs
    LEFT JOIN bought USING (case_id, trading_period, offer_format, perturbation, draw)
    JOIN clearing_weights
        USING (case_id, trading_date, trading_period, offer_format, perturbation, draw)
    SEMI JOIN shown_cases USING (case_id, trading_period)
    WHERE trading_date = $date AND source = $source
),

families AS (
    SELECT DISTINCT trading_period, offer_format, perturbation AS family
    FROM runs
    WHERE perturbation IN ('noise', 'ladder')
)

SELECT
    family,
    offer_format AS format,
    trading_period AS period,
    case_id,
    perturbation,
    draw,
    demand_mw,
    on_penalty
FROM runs JOIN families USING (trading_period, offer_format)
WHERE perturbation IN ('base', family)
ORDER BY family DESC, format <> 'step', format, period, demand_mw, draw
