"""Figures and lists, as a finding gives them."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Any

from ....warehouse.store.words import joined

FORMATS = {"step": "step offers", "pwl": "PWL offers", "pwl-local": "local PWL offers"}

_MOST_NAMED = 3


def number(value: float | None, places: int = 2) -> str:
    return "" if value is None else f"{value:z,.{places}f}".replace("-", "\N{MINUS SIGN}")


def signed(value: float | None, places: int = 2) -> str:
    return "+" * (value is not None and round(value, places) > 0) + number(value, places)


def amount(value: float, currency: str) -> str:
    """As in `$12.3 million`."""
    size = abs(value)
    unit, name = next(
        each for each in ((1e9, " billion"), (1e6, " million"), (0, "")) if size >= each[0]
    )
    figure = number(size / unit, 2 if size < 10 * unit else 1) if unit else number(size, 0)
    return f"{currency}{figure}{name}" if len(currency) == 1 else f"{figure}{name} {currency}"


def interval(low: float | None, high: float | None) -> str:
    if low is None:
        return ""
    return f"{number(low)} or more" if high is None else f"{number(low)} to {number(high)}"


def listed(names: Sequence[object]) -> str:
    """As in `a, b, c and 4 more`."""
    named = [str(name) for name in names[: _MOST_NAMED + (len(names) == _MOST_NAMED + 1)]]
    if len(names) > len(named):
        named.append(f"{len(names) - len(named):,} more")
    return joined(named)


def on_dates(dates: Collection[date], among: Collection[date]) -> str:
    """Says nothing if there is only one date to speak of."""
    if len(among) == 1:
        return ""
    if len(set(dates)) == len(among):
        return f" across the {len(among)} dates"
    return f" on {listed(sorted(set(dates)))}"


def period_of(row: Mapping[str, Any], among: Collection[date]) -> str:
    return f"period {row['trading_period']}" + f" of {row['trading_date']}" * (len(among) > 1)
