-- Where each limit that binds lies: on lines, or within a site. Its weightiest branch comes first.
WITH terms AS (
    SELECT DISTINCT kind, name, name AS branch, 1 AS weight
    FROM map_limits
    WHERE kind <> 'branch_constraint'
    UNION ALL
    SELECT 'branch_constraint', constraint_name, branch, max(abs(factor))
    FROM branch_constraint_factors
    SEMI JOIN (FROM case_weights WHERE source = $source) USING (case_id, trading_period)
    WHERE trading_date = $date AND factor <> 0
        AND constraint_name IN (SELECT name FROM map_limits WHERE kind = 'branch_constraint')
    GROUP BY ALL
),

usual AS (
    SELECT DISTINCT ON (branch) branch, line, site
    FROM (SELECT branch, line, site, count(*) AS periods FROM map_ends GROUP BY ALL)
    ORDER BY branch, periods DESC, line, site
)

SELECT kind, name, line, site
FROM terms JOIN usual USING (branch)
GROUP BY ALL
ORDER BY kind, name, max(weight) DESC, line, site
