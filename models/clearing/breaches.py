"""The limits that a study's clearing breaks, in a sentence."""

from collections.abc import Iterable

from ..formulation.case import Case
from ..tables.violations import violation_in_words
from .engine import Outcome
from .violations import broken_limits

_MOST_NAMED = 3


def breaches(outcome: Outcome, cases: Iterable[Case]) -> str:
    """The largest first, as in `supply at GLN0331 (bus 739) falls short by 78.6 MW`."""
    x = outcome.solution.x[None]
    rows = [
        row
        for case in cases
        for row in broken_limits(outcome.program, case, x)[
            "violation", "place", "violation_mw"
        ].rows()
    ]
    rows.sort(key=lambda row: -row[2])
    words = [violation_in_words(*row) for row in rows[:_MOST_NAMED]]
    if len(rows) > _MOST_NAMED:
        words.append(f"{len(rows) - _MOST_NAMED} more")
    return "; ".join(words) or "a limit is on the point of breaking"
