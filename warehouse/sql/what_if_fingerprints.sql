SELECT DISTINCT trading_date, perturbation, split_part(options, ' ', 1) AS fingerprint
FROM benmore_ledger()
WHERE step = 'what_if'
