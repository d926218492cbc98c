"""The trading dates on which the market's rules changed. No other module names a date."""

from datetime import date

import polars as pl

_FIRST_DAYS = {
    "hvdc_risk_subtractor": date(2011, 10, 17),
    "secondary_offers": date(2012, 5, 1),
    "demand_bids": date(2012, 6, 28),
    "extended_risks": date(2012, 9, 20),
    "station_risks": date(2013, 2, 24),
    "class_capacities": date(2013, 2, 24),
    "dispatchable_demand": date(2014, 5, 20),
    "scarcity_pricing": date(2014, 5, 27),
    "reserve_sharing": date(2016, 10, 20),
    "sharing_on_closed_poles": date(2016, 11, 22),
    "one_round_power_exit": date(2019, 3, 28),
    "reverse_ratings": date(2020, 12, 11),
    "scarcity_blocks": date(2022, 3, 1),
    "real_time_pricing": date(2022, 11, 1),
    "damping_bids": date(2023, 4, 28),
    "formulation_16": date(2026, 6, 23),
}


def first_day(rule: str) -> date:
    return _FIRST_DAYS[rule]


def in_force(rule: str) -> pl.Expr:
    """Whether a rule holds on a row's `trading_date`."""
    return pl.col("trading_date") >= first_day(rule)
