-- For each source, how many periods have load left out, and the first of them.
SELECT
    source,
    count(DISTINCT (trading_date, trading_period)) AS periods,
    first(printf('period %d of %s, %s', trading_period, trading_date::TEXT, reason)
        ORDER BY trading_date, trading_period, renewable_share) AS example
FROM sensitivity_periods
WHERE list_contains($sources, source) AND on_penalty
GROUP BY source
ORDER BY source
