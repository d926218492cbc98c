"""What a run says of its clearings: penalties, broken limits, scarcity and binding ramp limits."""

import logging
from collections.abc import Iterator
from typing import Any

import polars as pl

from ....models.tables.violations import violation_in_words
from .output import printable

log = logging.getLogger(__name__)

_MOST_PERIODS, _MOST_BREACHES = 6, 3
_Row = dict[str, Any]


def report_conditions(conditions: pl.DataFrame) -> None:
    """Given the rows of closing_conditions.sql. Prices on penalties get a warning."""
    if notes := [note for row in conditions.to_dicts() for note in _notes(row)]:
        print("", *map(printable, notes), sep="\n")
    for row in conditions.filter(pl.col("on_penalty") > 0).to_dicts():
        log.warning("%s", printable(_warning(row)))


def _warning(row: _Row) -> str:
    sentences = [
        f"prices rest on penalties in {_share(row, 'on_penalty')} ({_where(row)}). "
        "They are not market prices, and the means and deviations above leave them out."
    ]
    if breaches := [each for each in row["breaches"] or () if each["on_penalty"]]:
        sentences.append(_breaches(breaches))
    if row["unjudged"]:
        sentences.append(
            f"An earlier release stored {row['unjudged']:,} of those clearings, and every price in "
            "them is suspect until they are cleared again."
        )
    return " ".join(sentences)


def _notes(row: _Row) -> Iterator[str]:
    if breaches := [each for each in row["breaches"] or () if not each["on_penalty"]]:
        yield f"Limits break{_under(row)} without setting any price. {_breaches(breaches)}"
    if row["scarce"]:
        yield f"Load goes unserved, at scarcity prices, in {_share(row, 'scarce')}."
    if row["perturbation"] == "base":
        return
    if row["ramp_limited"]:
        advice = "" if row["perturbation"] == "ladder" else "; response_minutes can widen them"
        yield f"Ramp limits bind in {_share(row, 'ramp_limited')}, and shape these figures{advice}."
    if unknown := row["clearings"] - row["ramps_known"]:
        yield (
            f"Whether ramp limits bind{_under(row)} is unknown in the {unknown:,} clearings that "
            "an earlier release stored."
        )


def _under(row: _Row) -> str:
    return "" if row["perturbation"] == "base" else f" under {row['perturbation']}"


def _share(row: _Row, count: str) -> str:
    kind = "base clearing" if row["perturbation"] == "base" else "clearing"
    return (
        f"{row[count]:,} of {row['clearings']:,} {kind}{'s' * (row['clearings'] > 1)}{_under(row)}"
    )


def _where(row: _Row) -> str:
    """As in `town, 2030-01-01, periods 1 and 3`."""
    places = sorted(tuple(place.values()) for place in row["penalty_periods"])
    day, source, first = places[0]
    if len(places) > _MOST_PERIODS or places[-1][:2] != (day, source):
        return f"{len(places):,} periods, the first being period {first} of {day} in {source}"
    *others, last = (str(period) for *_, period in places)
    periods = f"periods {', '.join(others)} and {last}" if others else f"period {last}"
    return f"{source}, {day}, {periods}"


def _breaches(breaches: list[_Row]) -> str:
    """The largest, each at its worst."""
    words = [
        f"{violation_in_words(each['violation'], each['place'], each['mw'])} in period "
        f"{each['period']} of {each['day']}"
        for each in breaches[:_MOST_BREACHES]
    ]
    if more := len(breaches[_MOST_BREACHES:]):
        words.append(f"the table violations has {more:,} more")
    return f"At worst, {'; '.join(words)}."
