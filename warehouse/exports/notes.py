"""What the reader of an export must be told, since vSPD's files have no place for it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

from ..store.words import counted, dates_in_words

# What is counted, and the note. sql/vspd/gaps.sql gives most of the counts.
_NOTES = {
    "absent": ("date", "no such clearing is stored, so nothing is written"),
    "failed": ("case", "the clearing failed, so its one row is the summary's, with SolveStatus 0"),
    "unpublished": (
        "period",
        "some case has failed or is not cleared, so there are no published prices",
    ),
    "partial": (
        "period",
        "not every case is cleared, and the published prices rest on those that are",
    ),
    "repeated": ("period", "several sources have published prices, each under its own DateTime"),
    "stale": ("case", "the results are stale; see stale_results, and run them again"),
    "edited": ("date", "the what-if has been edited since these results were stored; run it again"),
    "near_optimal": ("case", "SolveStatus is 1, but the optimum is not proven"),
    "on_penalty": ("case", "some prices rest on a violation, and are not market prices"),
    "other_reserve": ("case", "reserve of a class other than FIR and SIR has no column"),
    "ac_constraints": ("case", "the AC network records no rows for the constraints' files"),
}


class Notes:
    def __init__(self) -> None:
        self.counts: dict[str, dict[date, int]] = defaultdict(dict)
        self.empty_cells = Counter[str]()

    def add(self, day: date, counts: Mapping[str, int]) -> None:
        for kind, count in counts.items():
            if count:
                self.counts[kind][day] = count

    def __iter__(self) -> Iterator[str]:
        for kind, (noun, note) in _NOTES.items():
            if by_date := self.counts.get(kind):
                things = "" if noun == "date" else f"{counted(sum(by_date.values()), noun)} on "
                yield f"{things}{dates_in_words(by_date)}: {note}"
        if cells := +self.empty_cells:
            columns = ", ".join(f"{count:,} in {column}" for column, count in cells.items())
            yield f"cells are empty where the market or its clearing has no such value: {columns}"
