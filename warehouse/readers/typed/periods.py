"""The periods of a market typed by hand, and its rows spread over them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl

from ....models.errors import InputError
from ....models.tables.spec import (
    CLOCK,
    DATE,
    INTERVAL_START,
    REAL,
    TRADING_DATE,
    TRADING_PERIOD,
    WHOLE,
)
from ...schemas import limits
from .cells import OFFSET
from .clock import Clock
from .layout import ROW
from .sheets import Sheet

log = logging.getLogger(__name__)

DEFAULT_DATE = date(2000, 1, 1)
WHEN = ("trading_date", "trading_period")
WHEN_COLUMNS = (TRADING_DATE, TRADING_PERIOD, INTERVAL_START)

_date, _period = pl.col("trading_date"), pl.col("trading_period")


@dataclass(frozen=True)
class Rows:
    """Typed rows, each with the number of the sheet's row that it came from."""

    sheet: Sheet
    frame: pl.DataFrame

    def holding(self, frame: pl.DataFrame) -> "Rows":
        return replace(self, frame=frame)

    def refuse(self, fault: pl.Expr, column: str | None, cause: str) -> None:
        """Raise for the first row in which `fault` holds. `cause` may name its values: `{bus}`."""
        if len(hits := self.frame.filter(fault)):
            row = hits.row(0, named=True)
            raise self.sheet.error(row[ROW], column, cause.format_map(row))

    def warn(self, fault: pl.Expr, cause: str) -> None:
        """As `refuse`, in one warning for all such rows."""
        if len(hits := self.frame.filter(fault)):
            row, others = hits.sort(ROW).row(0, named=True), hits[ROW].n_unique() - 1
            more = f" (and {others:,} more row{'s' * (others > 1)})" if others else ""
            log.warning("%s", self.sheet.error(row[ROW], None, cause.format_map(row) + more))

    def require(self, *columns: str) -> None:
        for column in columns:
            if column not in self.frame.columns:
                raise self.sheet.error(None, None, f"the column {column} is missing")
            self.refuse(pl.col(column).is_null(), column, "needs a value")


def with_periods(rows: Rows, clock: Clock) -> Rows:
    """Give every row a trading date and period, null for all; interval_start stands for both."""
    absent = [c for c in WHEN_COLUMNS if c.name not in rows.frame.columns]
    frame = rows.frame.with_columns(pl.lit(None, c.dtype).alias(c.name) for c in absent)
    if starts := frame["interval_start"].drop_nulls().unique().to_list():
        found = pl.DataFrame(
            [(s, *clock.period_at(s), clock.local(s).replace(tzinfo=None)) for s in starts],
            {"interval_start": CLOCK, "day": DATE, "number": REAL, "length": REAL, "local": CLOCK},
            orient="row",
        )
        timed = frame.join(found, on="interval_start", how="left", maintain_order="left")
        _check_times(rows.holding(timed), clock)
        frame = timed.with_columns(
            _date.fill_null(pl.col("day")), _period.fill_null(pl.col("number").round().cast(WHOLE))
        ).select(frame.columns)
    return rows.holding(frame.drop("interval_start", OFFSET, strict=False))


def _check_times(rows: Rows, clock: Clock) -> None:
    """A time with an offset is an instant, which the market's clock may show on another day."""
    number, column = pl.col("number"), "interval_start"
    between = (number - number.round()).abs() > 1e-6
    differs = (pl.col("day") != _date) | (number.round() != _period)
    written = pl.col(column) + pl.duration(minutes=pl.col(OFFSET).cast(pl.Int64))
    foreign = (pl.col(OFFSET) != 0) & (written != pl.col("local"))
    moved = foreign & (written.dt.date() != pl.col("day"))
    if "time_zone" not in clock.stated:
        advice = "set time_zone to the market's, such as Pacific/Auckland, or to UTC"
        rows.refuse(moved, column, f"in UTC this time falls on {{day}}; {advice}")
        askew = between & (pl.col(OFFSET) % pl.col("length") != 0)
        cause = f"periods count from midnight in UTC, and this time has an offset; {advice}"
        rows.refuse(foreign & (askew | differs), column, cause)
        rows.warn(foreign, f"periods count from midnight in UTC, not at this offset; {advice}")
    else:
        rows.warn(moved, f"in the time_zone {clock.zone.key}, this time falls on {{day}}")
    advice = "check" if "interval_minutes" in clock.stated else "set"
    cause = f"no {{length:g}}-minute period starts then; {advice} interval_minutes"
    rows.refuse(between, column, cause)
    cause = "it is not the start of this row's date and period, at {length:g} minutes each"
    unset = [name for name in ("interval_minutes", "time_zone") if name not in clock.stated]
    rows.refuse(differs, column, cause + (f"; set {' or '.join(unset)}" if unset else ""))


def find_periods(
    leading: Rows, others: Sequence[Rows], day: date | None, count: int | None
) -> pl.DataFrame:
    """The dates and periods to clear, in order.

    They are those that the `leading` table names. If one of its rows holds in every period, or
    `count` is set, each day runs from period 1 to `count`, or to the last that any table names.
    """
    lead = leading.frame.select(WHEN).unique()
    named = pl.concat([lead, *(rows.frame.select(WHEN).unique() for rows in others)])
    dated = lead if len(lead) and not lead["trading_date"].has_nulls() else named
    days = dated.select(_date.drop_nulls().unique())
    if day is not None and len(days) and day not in days["trading_date"]:
        cause = f"no row is dated {day}, the trading_date in market.csv; remove that setting"
        raise leading.sheet.error(None, "trading_date", cause)
    if days.is_empty():
        days = pl.DataFrame({"trading_date": [day or DEFAULT_DATE]})
    general = lead.filter(_date.is_null()).select(_period.drop_nulls())
    periods = lead.drop_nulls()
    if count or lead.is_empty() or lead["trading_period"].has_nulls():
        last = count or named.select(_period.max()).item() or 1
        _check_periods(leading, last * len(days))
        general, periods = (
            pl.select(trading_period=pl.int_range(1, last + 1, dtype=WHOLE)),
            lead[:0],
        )
    _check_periods(leading, max(len(periods), len(days) * len(general)))
    return pl.concat([periods, days.join(general, how="cross")]).unique().sort(WHEN)


def _check_periods(rows: Rows, count: int) -> None:
    try:
        limits.check_count(count, limits.MAX_PERIODS, "periods")
    except InputError as error:
        raise rows.sheet.error(None, None, str(error)) from None


def with_starts(periods: pl.DataFrame, clock: Clock, rows: Rows) -> pl.DataFrame:
    """Add interval_start and interval_minutes. `rows` are those that named the periods."""
    starts, lengths = [], []
    for day, period in periods.select(WHEN).iter_rows():
        elapsed, minutes = clock.span(day, period)
        if elapsed > clock.day_minutes(day) - 1e-6:
            last = periods.filter(trading_date=day).select(_period.max()).item()
            own = rows.frame.filter(_period == period, (_date == day).fill_null(True))
            cause = f"period {period} of {minutes:g} minutes starts after {day} has ended"
            advice = _what_is_missing(clock, day, last)
            raise rows.sheet.error(
                own.select(pl.col(ROW).min()).item(), "trading_period", f"{cause}; {advice}"
            )
        start = clock.local(clock.midnight(day) + timedelta(minutes=elapsed))
        starts.append(start.replace(tzinfo=None))
        lengths.append(minutes)
    return periods.with_columns(
        interval_start=pl.Series(starts, dtype=CLOCK),
        interval_minutes=pl.Series(lengths, dtype=REAL),
    )


def _what_is_missing(clock: Clock, day: date, last: int) -> str:
    """The settings that are not given, and could bring a day's `last` period within it."""
    is_dated = day != DEFAULT_DATE or "trading_date" in clock.stated
    ways = [] if "interval_minutes" in clock.stated else ["set interval_minutes"]
    if clock.span(day, last)[0] < clock.day_minutes(day) + 60:
        unset = ["time_zone"] * ("time_zone" not in clock.stated) + ["trading_date"] * (
            not is_dated
        )
        ways += [f"set {' and '.join(unset)} if the clocks go back that day"] if unset else []
    if not is_dated:
        ways.append("give each row a date, with each day's periods from 1")
    hours = clock.day_minutes(day) / 60
    return ", or ".join(ways) or f"that day has {hours:g} hours in {clock.zone.key}"


def spread(rows: Rows, periods: pl.DataFrame, key: Sequence[str], whole: bool = False) -> Rows:
    """A row for each period in which each row holds.

    The filled cells of a row with a date or period override those of a more general row with the
    same `key`. With `whole`, its tranches stand in place of all the general ones.
    """
    frame = rows.frame
    first = pl.col(ROW).first().over(*WHEN, *key)
    repeats = rows.holding(frame.with_columns(first_row=first))
    what = ", ".join(key) or "period"
    repeats.refuse(pl.col(ROW) != first, None, f"it has the same {what} as row {{first_row}}")
    rank = pl.col("rank")
    ranked = frame.with_columns(rank=_date.is_not_null() + 2 * _period.is_not_null())
    parts = [
        _in_periods(rows.holding(part), periods)
        for part in ranked.sort(rank, descending=True, maintain_order=True).partition_by("rank")
    ]
    if not parts:
        return rows
    frame = pl.concat(parts)
    if len(parts) > 1:
        if whole:
            frame = frame.filter(rank == rank.max().over(*WHEN, *(set(key) - {"tranche"})))
        frame = frame.group_by(*WHEN, *key).agg(pl.all().drop_nulls().first())
    return rows.holding(frame.drop("rank").sort(*WHEN, ROW))


def _in_periods(rows: Rows, periods: pl.DataFrame) -> pl.DataFrame:
    """For rows that all leave the same part of date and period open."""
    given = [name for name in WHEN if rows.frame[name][0] is not None]
    frame = rows.frame.drop(set(WHEN) - set(given))
    copies = len(periods) // (periods.n_unique(given) if given else 1)
    limits.check_count(
        len(frame) * copies, limits.MAX_ROWS, f"rows in all periods of {rows.sheet.place}"
    )
    if not given:
        return periods.join(frame, how="cross").select(rows.frame.columns)
    strays = rows.holding(frame.join(periods, on=given, how="anti", maintain_order="left"))
    when = " ".join(f"{name} {{{name}}}" for name in given)
    cause = f"the market has no {when}; its periods are those of demand, or of cases if given"
    strays.refuse(pl.lit(True), given[-1], cause)
    return frame.join(periods, on=given).select(rows.frame.columns)
