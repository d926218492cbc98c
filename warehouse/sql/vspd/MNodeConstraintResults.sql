SELECT
    labels.* EXCLUDE (place),
    constraint_name AS "MNodeConstraint",
    limits.* EXCLUDE (place, constraint_kind, constraint_name)
FROM limits JOIN labels USING (place)
WHERE constraint_kind = 'node_constraint'
ORDER BY place, constraint_name
