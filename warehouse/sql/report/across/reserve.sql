FROM period_reserve_prices SEMI JOIN shown_days USING (source, trading_date)
