SELECT
    case_id, interval_start, trading_date, trading_period, offer_format, perturbation, draw,
    branch, rental
FROM branch_flows
