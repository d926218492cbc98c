"""The market's clock: the one place where times and the numbers of periods meet."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

DEFAULT_MINUTES = 60.0
_MINUTE = timedelta(minutes=1)

_Lengths = dict[date | None, dict[int | None, float]]


class _Stretch(NamedTuple):
    """Periods of one length, from `period`, which starts `elapsed` minutes after midnight."""

    period: int
    elapsed: float
    minutes: float


@dataclass(frozen=True)
class Clock:
    """Periods run on from local midnight, through any change of the clocks.

    `lengths` holds minutes by date and period, in which None stands for all. If `is_listed`, it
    names every period to clear, and one that it skips is as long as the next that it names.
    `stated` holds the settings that were given, so that a message can ask for the others.
    """

    zone: ZoneInfo
    stated: frozenset[str]
    lengths: _Lengths
    is_listed: bool = False
    _days: dict[date, list[_Stretch]] = field(default_factory=dict, init=False, compare=False)

    def local(self, instant: datetime) -> datetime:
        return instant.replace(tzinfo=UTC).astimezone(self.zone)

    def midnight(self, day: date) -> datetime:
        """The start of a local day, in UTC."""
        return datetime.combine(day, time(), self.zone).astimezone(UTC).replace(tzinfo=None)

    def day_minutes(self, day: date) -> float:
        return (self.midnight(day + timedelta(1)) - self.midnight(day)) / _MINUTE

    def elapsed(self, instant: datetime) -> tuple[date, float]:
        """The local date of an instant in UTC, and the minutes since its midnight."""
        day = self.local(instant).date()
        return day, (instant - self.midnight(day)) / _MINUTE

    def period_at(self, instant: datetime) -> tuple[date, float, float]:
        """The date, the period (whole if one starts at this instant) and its length."""
        day, elapsed = self.elapsed(instant)
        stretches = self._stretches(day)
        own = stretches[bisect_right(stretches, elapsed + 1e-6, key=lambda s: s.elapsed) - 1]
        return day, own.period + (elapsed - own.elapsed) / own.minutes, own.minutes

    def span(self, day: date, period: int) -> tuple[float, float]:
        """The minutes from midnight to the start of a period, and its length."""
        stretches = self._stretches(day)
        own = stretches[bisect_right(stretches, period, key=lambda s: s.period) - 1]
        return own.elapsed + (period - own.period) * own.minutes, own.minutes

    def usual_minutes(self, day: date | None) -> float:
        return self.lengths.get(day, {}).get(None) or self.lengths[None][None]

    def _stretches(self, day: date) -> list[_Stretch]:
        if day not in self._days:
            own = self.lengths[None] | self.lengths.get(day, {})
            between = self.usual_minutes(day)
            found, following, elapsed = [], 1, 0.0
            for period in sorted(period for period in own if period):
                between = own[period] if self.is_listed else between
                found.append(_Stretch(following, elapsed, between))
                elapsed += (period - following) * between
                found.append(_Stretch(period, elapsed, own[period]))
                following, elapsed = period + 1, elapsed + own[period]
            self._days[day] = [*found, _Stretch(following, elapsed, between)]
        return self._days[day]


def clock_of(settings: Mapping[str, Any], cases: pl.DataFrame | None = None) -> Clock:
    """The clock of the settings, with the lengths that rows of the table `cases` give."""
    lengths: _Lengths = {None: {None: settings.get("interval_minutes", DEFAULT_MINUTES)}}
    clock = Clock(ZoneInfo(settings.get("time_zone", "UTC")), frozenset(settings), lengths)
    if cases is None or "interval_minutes" not in cases.columns:
        return clock
    rows = [
        (
            *map(row.get, ("trading_date", "trading_period", "interval_start")),
            row["interval_minutes"],
        )
        for row in cases.iter_rows(named=True)
    ]
    general = [row for row in rows if not row[1] and not row[2]]
    is_listed = not general and "periods" not in settings
    for day, _, _, minutes in general:
        if minutes:
            lengths.setdefault(day, {})[None] = minutes
    for day, period, start, minutes in rows:
        if period and not start and (minutes or is_listed):
            lengths.setdefault(day, {})[period] = minutes or clock.usual_minutes(day)
    ends: dict[date, tuple[int, float]] = {}
    timed = [(start, period, minutes) for _, period, start, minutes in rows if start]
    for start, period, minutes in sorted(timed, key=lambda row: row[0]):
        day, elapsed = clock.elapsed(start)
        minutes = minutes or clock.usual_minutes(day)
        following, end = ends.get(day, (1, 0.0))
        skipped = (elapsed - end) / (minutes if is_listed else clock.usual_minutes(day))
        period = period or following + max(round(skipped), 0)
        lengths.setdefault(day, {})[period] = minutes
        ends[day] = period + 1, elapsed + minutes
    given = {"interval_minutes"} if cases["interval_minutes"].count() else set()
    return replace(clock, stated=clock.stated | given, is_listed=is_listed)
