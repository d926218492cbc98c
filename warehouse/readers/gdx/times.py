"""The start, trading date and trading period of each interval of a file."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from ....models.tables.spec import CASE_KEY
from .symbols import Symbols

TIME_ZONE = "Pacific/Auckland"
_PERIOD = timedelta(minutes=30)


def with_trading_times(symbols: Symbols, intervals: pl.DataFrame) -> pl.DataFrame:
    """Add `interval_start`, `trading_period` and `trading_date`, from `time` and `period` labels.

    The date is the midnight nearest to that many half-hours before the start, which also holds on
    days of 46 and 50 periods. A `period` that is not a label such as TP24 is counted from the time.
    When the clocks go back, the second showing of the hour is written with a semicolon: 02;25.
    """
    if intervals.is_empty():
        raise symbols.error("it holds no trading period")
    clock = pl.col("time").str.extract(r"^(\d+-\w+-\d+ \d+[:;]\d+)").str.replace(";", ":")
    intervals = intervals.with_columns(
        interval_start=clock.str.to_datetime("%d-%b-%Y %H:%M", time_unit="us", strict=False)
    )
    for label in intervals.filter(pl.col("interval_start").is_null())["time"]:
        raise symbols.error(f"cannot read {label!r} as a time")
    again = pl.col("time").str.contains(";")
    starts = intervals.select("interval_start", again=again).rows()
    counted = pl.Series([_period_at(*start) for start in starts], dtype=pl.Int32)
    stated = pl.col("period").str.extract(r"(?i)^TP(\d+)$").cast(pl.Int32)
    number = pl.coalesce(stated, counted)
    midnight = pl.col("interval_start") - pl.duration(minutes=(number - 1) * 30 - 12 * 60)
    return intervals.with_columns(trading_period=number, trading_date=midnight.dt.date())


def check_one_interval_each(symbols: Symbols, intervals: pl.DataFrame) -> None:
    keys = intervals.select(CASE_KEY)
    for case, _, period in keys.filter(keys.is_duplicated()).rows():
        raise symbols.error(f"case {case} has more than one interval in period {period}")


def _period_at(clock: datetime, again: bool) -> int:
    """The period that holds a time; `again` on its second showing, after the clocks go back."""
    instant = clock.replace(tzinfo=ZoneInfo(TIME_ZONE), fold=int(again))
    return (instant.astimezone(UTC) - _midnight(clock.date())) // _PERIOD + 1


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), ZoneInfo(TIME_ZONE)).astimezone(UTC)
