"""The periods of a legacy file, and its symbols keyed by them."""

import re
from pathlib import PurePath

import polars as pl

from .eras import in_force
from .intervals import KEY
from .symbols import Symbols, no_records
from .times import with_trading_times

INTERVAL = ["case_id", "time"]


class Periods:
    """Reads the symbols whose first dimension is a period, which stands for v5's case and time."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.minutes = symbols.scalar("i_tradingPeriodLength", 30.0)
        # A file cut from a day keeps the whole day's map.
        held = symbols.records("i_tradePeriodBusIsland", "period", "bus", "island")
        listed = symbols.records("i_dateTimeTradePeriodMap", "time", "period").drop("value")
        listed = listed.join(held, on="period", how="semi", maintain_order="left")
        if timeless := sorted(set(held["period"].unique()) - set(listed["period"])):
            symbols.warn("periods with no time in i_dateTimeTradePeriodMap are left out", timeless)
        listed = listed.unique("period", keep="first", maintain_order=True)
        times = with_trading_times(symbols, listed.with_columns(case_id=pl.lit(_case_id(symbols))))
        crowded = times.select(KEY).is_duplicated().any()
        suffix = pl.col("interval_start").dt.strftime("-%M") if crowded else pl.lit("")
        self.times = times.with_columns(case_id=pl.col("case_id") + suffix, time="period")

    def records(
        self, name: str, *keys: str, rule: str | None = None, needed: bool = False
    ) -> pl.DataFrame:
        """`case_id`, `time`, the `keys` and `value`, in the periods in which `rule` is in force."""
        times = self.times if rule is None else self.times.filter(in_force(rule))
        if times.is_empty():
            # Some symbols appeared before their rule did, and not always in their final shape.
            self.symbols.skip(name)
            return no_records(*INTERVAL, *keys)
        records = self.symbols.records(name, "time", *keys, optional=not needed)
        records = records.join(times.select(INTERVAL), on="time", maintain_order="left")
        return records.select(*INTERVAL, *keys, "value")

    def before(self, rule: str, records: pl.DataFrame) -> pl.DataFrame:
        """The records of the periods in which `rule` is not yet in force."""
        return within(records, self.times.filter(~in_force(rule)))

    def keyed(self, records: pl.DataFrame) -> pl.DataFrame:
        """With the case key for `time`."""
        times = self.times.select(*KEY, "time")
        return records.join(times, on=INTERVAL, maintain_order="left").drop("time")


def within(records: pl.DataFrame, others: pl.DataFrame, *on: str) -> pl.DataFrame:
    """The records that have a match in `others`, in the same period."""
    return records.join(others, on=[*INTERVAL, *on], how="semi", maintain_order="left")


def _case_id(symbols: Symbols) -> str:
    """The number in the market engine's name for the case, as in v5, or else the file's name."""
    for name in symbols.records("caseName", "name", optional=True)["name"]:
        number = re.fullmatch(r"MSS_(\d+)_\w+", name)
        return number[1] if number else name
    return PurePath(symbols.source).stem
