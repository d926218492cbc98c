FROM study_coverage SEMI JOIN shown_days USING (source, trading_date) WHERE is_partial
