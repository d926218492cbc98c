"""A program's choices as flat arrays, so that thousands are checked at once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from .program import Choice, Vectors

Ranges = Mapping[int, tuple[int, int]]
"""For some choices by number, the first and last option still allowed."""


class ChoiceSet:
    def __init__(self, choices: Sequence[Choice]) -> None:
        self.choices = choices
        options = [option for choice in choices for option in choice.options]
        self.first = np.cumsum([0, *(len(choice.options) for choice in choices)])
        self.option = np.repeat(np.arange(len(options)), [len(option) for option in options])
        self.column = np.fromiter(chain.from_iterable(options), dtype=int)
        self.value = np.fromiter(chain.from_iterable(o.values() for o in options), dtype=float)
        self.tolerance = np.array([choice.tolerance for choice in choices])
        self.decisive = np.array([choice.decisive for choice in choices], dtype=bool)
        self._pins: dict[tuple[int, int, int], dict[int, float]] = {}

    def distances(self, x: np.ndarray) -> np.ndarray:
        return np.bincount(self.option, np.abs(x[self.column] - self.value), self.first[-1])

    def broken(self, x: np.ndarray, ranges: Ranges) -> list[int]:
        """The choices of which no option holds: decisive ones first, then the farthest off."""
        if not self.choices:
            return []
        distance = np.minimum.reduceat(self.distances(x), self.first[:-1])
        at = np.flatnonzero(distance > self.tolerance)
        worst = at[np.lexsort((-distance[at], ~self.decisive[at]))].tolist()
        # A choice held to one option is off by no more than the solver's tolerance.
        return [n for n in worst if len(set(ranges.get(n) or self.whole(n))) > 1]

    def whole(self, number: int) -> tuple[int, int]:
        return 0, len(self.choices[number].options) - 1

    def nearest(self, number: int, x: np.ndarray, ranges: Ranges) -> int:
        choice = self.choices[number]
        measure = sum(weight * x[column] for column, weight in choice.measure.items())
        first, last = ranges.get(number) or self.whole(number)
        return min(max(int(np.searchsorted(choice.edges, measure)), first), last)

    def taken(self, x: np.ndarray, ranges: Ranges) -> Ranges:
        """`ranges`, with each decisive choice narrowed to the option that `x` keeps best."""
        distances, narrowed = self.distances(x), dict(ranges)
        for number in np.flatnonzero(self.decisive).tolist():
            first, last = ranges.get(number) or self.whole(number)
            start = self.first[number] + first
            option = first + int(np.argmin(distances[start : start + last - first + 1]))
            narrowed[number] = option, option
        return narrowed

    def restrict(self, vectors: Vectors, ranges: Ranges) -> Vectors | None:
        """Pin each column on which the allowed options agree. None if two pins disagree."""
        if not ranges:
            return vectors
        pins = [self._agreed(number, *allowed) for number, allowed in ranges.items()]
        columns = np.fromiter(chain.from_iterable(pins), dtype=int)
        values = np.fromiter(chain.from_iterable(own.values() for own in pins), dtype=float)
        lower, upper = vectors.lower.copy(), vectors.upper.copy()
        np.maximum.at(lower, columns, values)
        np.minimum.at(upper, columns, values)
        return None if (lower > upper).any() else replace(vectors, lower=lower, upper=upper)

    def _agreed(self, number: int, first: int, last: int) -> dict[int, float]:
        if (key := (number, first, last)) not in self._pins:
            one, *others = self.choices[number].options[first : last + 1]
            self._pins[key] = dict(set(one.items()).intersection(*(o.items() for o in others)))
        return self._pins[key]
