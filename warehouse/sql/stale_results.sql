SELECT
    case_id,
    trading_date,
    trading_period,
    step,
    nullif(offer_format, '') AS offer_format,
    nullif(perturbation, '') AS perturbation,
    nullif(source, '') AS source,
    CASE
        WHEN ledger.version = 0 THEN 'its case now clears at other prices'
        WHEN ledger.version <> latest.version THEN 'a rule has been corrected'
        WHEN ledger.input_hash <> inputs.input_hash THEN 'its input is now read differently'
    END AS reason
FROM benmore_ledger() AS ledger
JOIN benmore_case_hashes() AS inputs USING (case_id, trading_date, trading_period)
JOIN benmore_versions() AS latest USING (step)
WHERE reason IS NOT NULL AND NOT failed
