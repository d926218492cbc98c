"""Dates and results, as a message names them."""

from collections.abc import Collection, Sequence
from datetime import date

import polars as pl

from ...models.tables.spec import CASE_KEY

_RESULTS = {"clearing": "prices", "explain": "explanations"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def joined(names: Sequence[str]) -> str:
    """As in `a, b and c`."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def dates_in_words(dates: Collection[date]) -> str:
    first, last = min(dates), max(dates)
    return str(first) if first == last else f"{len(dates)} dates from {first} to {last}"


def results_in_words(entries: pl.DataFrame) -> str:
    """As in `the prices of 2 cases (base, noise; step) and the sensitivity study of town`."""
    named = []
    for (step,), own in entries.sort("step").group_by("step", maintain_order=True):
        if step in _RESULTS:
            kinds = (
                ", ".join(own[name].unique().sort()) for name in ("perturbation", "offer_format")
            )
            cases = counted(own.n_unique(CASE_KEY), "case")
            named.append(f"the {_RESULTS[step]} of {cases} ({'; '.join(kinds)})")
        elif step not in ("conversion", "what_if"):
            named.append(f"the {step} study of {', '.join(own['source'].unique().sort())}")
    return joined(named)
