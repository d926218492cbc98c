SELECT DISTINCT node, place FROM places ORDER BY node, place
