"""The periods of a market typed by hand, and its rows spread over them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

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
from .cells import ROW
from .sheets import Sheet

DEFAULT_DATE = date(2000, 1, 1)
DEFAULT_MINUTES = 60.0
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

    def require(self, *columns: str) -> None:
        for column in columns:
            if column not in self.frame.columns:
                raise self.sheet.error(None, None, f"the column {column} is missing")
            self.refuse(pl.col(column).is_null(), column, "needs a value")


def with_periods(rows: Rows, minutes: float, time_zone: str) -> Rows:
    """Give every row a trading date and period, null for all; interval_start stands for both."""
    absent = [c for c in WHEN_COLUMNS if c.name not in rows.frame.columns]
    frame = rows.frame.with_columns(pl.lit(None, c.dtype).alias(c.name) for c in absent)
    start = pl.col("interval_start")
    if frame["interval_start"].is_not_null().any():
        zone = ZoneInfo(time_zone)
        starts = frame["interval_start"].drop_nulls().unique()
        days = {s: s.replace(tzinfo=UTC).astimezone(zone).date() for s in starts}
        steps = {
            s: (s - _midnight(day, zone)) / timedelta(minutes=minutes) for s, day in days.items()
        }
        day = start.replace_strict(days, default=None, return_dtype=DATE)
        number = start.replace_strict(steps, default=None, return_dtype=REAL) + 1
        stated = rows.holding(frame)
        cause = f"no {minutes:g}-minute period starts then; set interval_minutes"
        stated.refuse((number - number.round()).abs() > 1e-6, "interval_start", cause)
        cause = f"it is not the start of this row's date and period, at {minutes:g} minutes each"
        stated.refuse((day != _date) | (number.round() != _period), "interval_start", cause)
        frame = frame.with_columns(
            _date.fill_null(day), _period.fill_null(number.round().cast(WHOLE))
        )
    return rows.holding(frame.drop("interval_start"))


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


def with_starts(cases: pl.DataFrame, time_zone: str, rows: Rows) -> pl.DataFrame:
    """Add interval_start. Periods run on from midnight, through any change of the clocks."""
    zone, starts = ZoneInfo(time_zone), []
    for (day,), periods in cases.group_by("trading_date", maintain_order=True):
        assert isinstance(day, date)
        elapsed, last = 0.0, 0
        length = (_midnight(day + timedelta(1), zone) - _midnight(day, zone)) / timedelta(minutes=1)
        for period, minutes in periods.select("trading_period", "interval_minutes").iter_rows():
            elapsed += (period - last - 1) * minutes
            if elapsed > length - 1e-6:
                row = rows.frame.filter(_period == period)[ROW].min()
                cause = (
                    f"period {period} of {minutes:g} minutes starts after {day} has ended; "
                    "set interval_minutes, or give each row a trading_date"
                )
                raise rows.sheet.error(
                    row if isinstance(row, int) else None, "trading_period", cause
                )
            start = _midnight(day, zone).replace(tzinfo=UTC) + timedelta(minutes=elapsed)
            starts.append(start.astimezone(zone).replace(tzinfo=None))
            elapsed, last = elapsed + minutes, period
    return cases.with_columns(interval_start=pl.Series(starts, dtype=CLOCK))


def _midnight(day: date, zone: ZoneInfo) -> datetime:
    """The start of a local day, in UTC."""
    return datetime.combine(day, time(), zone).astimezone(UTC).replace(tzinfo=None)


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
