WITH periods AS (
    SELECT *, if(on_penalty, NULL, price) AS market_price
    FROM scenario_prices JOIN shown USING (source, trading_date, trading_period)
    WHERE perturbation = 'base' AND node IN $nodes AND offer_format IN $formats
)

SELECT
    market AS source,
    node,
    offer_format AS offers,
    count(*) AS periods,
    sum(cases)::INTEGER AS cases,
    count(*) FILTER (on_penalty) AS "on penalties",
    weighted_avg(market_price, seconds) AS "mean price",
    min(market_price) AS lowest,
    max(market_price) AS highest
FROM periods
GROUP BY market, node, offer_format
ORDER BY market, node, offer_format <> 'step', offer_format
