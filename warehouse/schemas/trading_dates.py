"""New Zealand's trading dates."""

import re
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from ...models.errors import InputError

TIME_ZONE = "Pacific/Auckland"
_YEARS = range(1996, 2100)


def yesterday(now: datetime | None = None) -> date:
    """The last trading date that has ended."""
    return (now or datetime.now(UTC)).astimezone(ZoneInfo(TIME_ZONE)).date() - timedelta(days=1)


def periods_in(day: date) -> int:
    """48, or 46 and 50 on the days when the clocks change."""
    start, end = (
        datetime.combine(day + timedelta(days=n), time(), ZoneInfo(TIME_ZONE)) for n in (0, 1)
    )
    return round((end.timestamp() - start.timestamp()) / 1800)


def days_from(first: date, last: date) -> list[date]:
    return [first + timedelta(days=number) for number in range((last - first).days + 1)]


def parse_dates(text: str) -> list[date]:
    """The days of DATE or DATE..DATE, both ends included."""
    start, dots, end = text.partition("..")
    first, last = _parse_date(start, text), _parse_date(end if dots else start, text)
    if first > last:
        raise InputError(f"{text}: give the earlier date first")
    return days_from(first, last)


def parse_date(text: str) -> date:
    return _parse_date(text, text)


def _parse_date(part: str, text: str) -> date:
    if part.strip().lower() == "yesterday":
        return yesterday()
    match = re.fullmatch(r"(\d{4})(?:[-/](\d\d?)[-/](\d\d?)|(\d\d)(\d\d))", part.strip())
    if not match:
        raise InputError(f"{text!r}: give a date or a range, as in 2025-02-01..2025-02-28")
    try:
        day = date(*(int(number) for number in match.groups() if number))
    except ValueError:
        raise InputError(f"{part}: there is no such date") from None
    if day.year not in _YEARS:
        raise InputError(f"{part}: give a year from {_YEARS[0]} to {_YEARS[-1]}")
    return day
