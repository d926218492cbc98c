-- One row for each of these dates. Periods are counted once for each source.
WITH loaded AS (
    SELECT trading_date, list(DISTINCT source ORDER BY source) AS sources,
        count(DISTINCT (source, trading_period)) FILTER (seconds > 0) AS periods
    FROM case_weights
    GROUP BY ALL
),

priced AS (
    SELECT trading_date, count(DISTINCT (source, trading_period)) AS priced
    FROM period_prices
    GROUP BY ALL
),

-- A study is as complete as the periods in which every case that it takes has its result.
case_studies AS (
    SELECT case_weights.source, trading_date, trading_period,
        CASE
            WHEN step = 'explain' THEN 'explain'
            WHEN perturbation = 'noise' THEN 'volatility'
            ELSE perturbation
        END AS study,
        count(DISTINCT case_id) AS cases,
        bool_or(step = 'explain' OR all_cases) AS takes_all
    FROM benmore_ledger() AS ledger
    JOIN case_weights USING (case_id, trading_date, trading_period)
    WHERE NOT failed AND seconds > 0
        AND step = if(perturbation = 'base', 'explain', 'clearing')
    GROUP BY ALL
),

cases_of AS (
    SELECT source, trading_date, trading_period, count(*) AS every
    FROM case_weights
    WHERE seconds > 0
    GROUP BY ALL
),

coverage AS (
    SELECT trading_date, study, count(*) FILTER (NOT takes_all OR cases = every) AS periods
    FROM case_studies JOIN cases_of USING (source, trading_date, trading_period)
    GROUP BY ALL
    UNION ALL
    SELECT trading_date, study, sum(periods_studied) FROM study_coverage GROUP BY ALL
),

studies AS (
    SELECT trading_date, list({study: study, periods: periods} ORDER BY study) AS studies
    FROM coverage
    GROUP BY ALL
),

runs AS (
    SELECT trading_date,
        count(*) FILTER (status NOT IN ('optimal', 'near_optimal')) AS failed
    FROM clearing_runs
    GROUP BY ALL
),

penalties AS (
    SELECT trading_date, count(DISTINCT (source, trading_period)) AS on_penalty
    FROM clearing_weights
    WHERE perturbation = 'base' AND on_penalty
    GROUP BY ALL
),

stale AS (
    SELECT trading_date, list(DISTINCT step ORDER BY step) AS stale
    FROM stale_results
    GROUP BY ALL
),

published AS (
    SELECT trading_date, true AS is_published FROM published_prices GROUP BY ALL
)

SELECT
    trading_date,
    coalesce(sources, []) AS sources,
    coalesce(loaded.periods, 0) AS periods,
    coalesce(priced, 0) AS priced,
    coalesce(studies, []) AS studies,
    coalesce(failed, 0) AS failed,
    coalesce(stale, []) AS stale,
    coalesce(on_penalty, 0) AS on_penalty,
    coalesce(is_published, false) AS is_published
FROM (SELECT unnest($dates::DATE[]) AS trading_date)
LEFT JOIN loaded USING (trading_date)
LEFT JOIN priced USING (trading_date)
LEFT JOIN studies USING (trading_date)
LEFT JOIN runs USING (trading_date)
LEFT JOIN penalties USING (trading_date)
LEFT JOIN stale USING (trading_date)
LEFT JOIN published USING (trading_date)
ORDER BY trading_date
