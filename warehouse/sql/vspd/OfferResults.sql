WITH held AS (
    SELECT
        place,
        offer,
        sum(reserve_mw) FILTER (reserve_class = 'FIR') AS fir_mw,
        sum(reserve_mw) FILTER (reserve_class = 'SIR') AS sir_mw
    FROM own('reserve_dispatch')
    GROUP BY ALL
)

SELECT
    labels.* EXCLUDE (place),
    offer AS "Offer",
    coalesce(trader, '') AS "Trader",
    generation_mw AS "Generation (MW)",
    coalesce(fir_mw, 0) AS "FIR (MW)",
    coalesce(sir_mw, 0) AS "SIR (MW)"
FROM own('dispatch') JOIN labels USING (place) LEFT JOIN held USING (place, offer)
ORDER BY place, offer
