SELECT
    case_id, interval_start, trading_date, trading_period, offer_format, perturbation, draw,
    status, all_cases, on_penalty, violation_mw, unserved_mw
FROM clearing_runs
