-- vSPD lists no secondary risk of the HVDC. Here it has the type HVDCSEC.
SELECT
    labels.* EXCLUDE (place),
    island AS "Island",
    reserve_class AS "ReserveClass",
    event AS "RiskClass",
    CASE risk_kind
        WHEN 'generator' THEN if(setter LIKE 'group %', 'RISKGROUP', 'GEN')
        WHEN 'hvdc_secondary' THEN 'HVDCSEC'
        ELSE upper(risk_kind)
    END AS "RiskType",
    CASE
        WHEN risk_kind = 'hvdc' THEN 'HVDC'
        WHEN setter = 'stated' THEN 'MANUAL'
        ELSE regexp_replace(setter, '^group ', '')
    END AS "RiskSetter",
    energy_mw AS "CoveredEnergy",
    reserve_mw AS "CoveredReserve",
    band_mw AS "CoveredFKBand",
    free_reserve_mw AS "RiskSubtractor",
    cover_mw AS "Reserve",
    uncovered_mw AS "Shortfall",
    deficit_mw AS "Deficit",
    price AS "ReservePrice",
    shadow_price AS "RiskPrice"
FROM own('risk_setters')
JOIN labels USING (place)
JOIN own('reserve_cover') USING (place, island, reserve_class)
JOIN own('reserve_prices') USING (place, island, reserve_class)
ORDER BY place, island, reserve_class, risk_kind, event, setter
