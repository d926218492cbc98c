FROM clearing_weights SEMI JOIN shown_days USING (source, trading_date)
