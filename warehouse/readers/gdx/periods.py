"""The periods of a legacy or v4 file, and its symbols keyed by them."""

import re
from pathlib import PurePath

import polars as pl

from .eras import in_force
from .intervals import KEY
from .symbols import Symbols, no_records
from .times import with_trading_times

INTERVAL = ["case_id", "time"]


class Periods:
    """Reads the symbols whose first dimension stands for v5's case and time.

    Their names begin with `prefix`. That dimension is `by` the "period" or the "time".
    """

    def __init__(self, symbols: Symbols, prefix: str, by: str, minutes: float) -> None:
        self.symbols, self.prefix, self.minutes = symbols, prefix, minutes
        # A file cut from a day keeps the whole day's map.
        held = symbols.records(f"{prefix}BusIsland", by, "bus", "island")
        listed = symbols.records("i_dateTimeTradePeriodMap", "time", "period").drop("value")
        listed = listed.join(held, on=by, how="semi", maintain_order="left")
        if timeless := sorted(set(held[by].unique()) - set(listed[by])):
            symbols.warn("periods with no time in i_dateTimeTradePeriodMap are left out", timeless)
        listed = listed.unique(by, keep="first", maintain_order=True)
        times = with_trading_times(symbols, listed.with_columns(case_id=pl.lit(_case_id(symbols))))
        crowded = times.select(KEY).is_duplicated().any()
        suffix = pl.col("interval_start").dt.strftime("-%M") if crowded else pl.lit("")
        self.times = times.with_columns(case_id=pl.col("case_id") + suffix, time=by)

    def records(
        self, name: str, *keys: str, rule: str | None = None, needed: bool = False
    ) -> pl.DataFrame:
        """`case_id`, `time`, the `keys` and `value`, in the periods in which `rule` is in force."""
        times = self.times
        if rule is not None:
            self._note_early_data(name, rule)
            times = times.filter(in_force(rule))
        if times.is_empty():
            # Some symbols appeared before their rule did, and not always in their final shape.
            self.symbols.skip(name)
            return no_records(*INTERVAL, *keys)
        records = self.symbols.records(name, "time", *keys, optional=not needed)
        records = records.join(times.select(INTERVAL), on="time", maintain_order="left")
        return records.select(*INTERVAL, *keys, "value")

    def _note_early_data(self, name: str, rule: str) -> None:
        early = self.times.filter(~in_force(rule))["time"].to_list()
        frame = self.symbols.frames.get(name.lower(), no_records())
        if early and len(frame) and frame.to_series().cast(pl.String).is_in(early).any():
            self.symbols.too_early(name, rule)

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
