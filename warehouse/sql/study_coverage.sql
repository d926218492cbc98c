WITH studied AS (
    SELECT source, trading_date, step AS study,
        count(DISTINCT trading_period)::INTEGER AS periods_studied
    FROM benmore_ledger()
    WHERE source <> ''
    GROUP BY ALL
),

held AS (
    SELECT source, trading_date, count(DISTINCT trading_period)::INTEGER AS periods
    FROM case_weights
    GROUP BY ALL
)

SELECT studied.*, periods, periods_studied < periods AS is_partial
FROM studied
JOIN held USING (source, trading_date)
