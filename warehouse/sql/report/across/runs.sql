SELECT
    case_id, interval_start, trading_date, trading_period, offer_format, perturbation, draw,
    status, all_cases, on_penalty, violation_mw, unserved_mw,
    penalty_cost IS NULL AS lacks_settled_prices
FROM clearing_runs
