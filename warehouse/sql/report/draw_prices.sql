-- Each node's prices, in the order of `draws`. Like rows lie together, which packs them smaller.
-- A price that rests on a violation is a gap.
WITH wanted AS (FROM draws CROSS JOIN shown_nodes),

prices AS (
    SELECT
        case_id, trading_period AS period, offer_format AS format, perturbation, draw, node, price,
        on_penalty
    FROM nodal_prices SEMI JOIN shown_nodes USING (node)
    WHERE trading_date = $date AND perturbation IN ('base', 'noise', 'ladder')
)

SELECT
    family, format, period, node,
    list(if(coalesce(prices.on_penalty, wanted.on_penalty), NULL, price) ORDER BY demand_mw, draw)
        AS prices
FROM wanted LEFT JOIN prices USING (case_id, period, format, perturbation, draw, node)
GROUP BY family, format, period, node, island
HAVING count(price) > 0
ORDER BY family, format, period, island, avg(price), node
