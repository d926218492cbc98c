-- One node's rows of one clearing, in any table that has them.
FROM query_table($table)
WHERE case_id = $case_id AND trading_date = $trading_date AND trading_period = $trading_period
    AND offer_format = $offer_format AND perturbation = $perturbation AND draw = $draw
    AND node = $node
