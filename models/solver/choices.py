"""A program's choices as flat arrays, so that thousands are checked at once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from .program import Choice, Vectors

Ranges = Mapping[int, tuple[int, int]]
"""For some choices by number, the first and last option still allowed."""

_ON_EDGE, _LEAST_GAIN = 1e-7, 1e-6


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
        self.is_direction = ~self.decisive & (np.diff(self.first) == 2)
        self._pins: dict[tuple[int, int, int], dict[int, float]] = {}
        self._measured = np.zeros(0), np.zeros(0)

    def distances(self, x: np.ndarray) -> np.ndarray:
        """How far `x` is from each option. A search asks several times about one point."""
        if x is not self._measured[0]:
            gaps = np.abs(x[self.column] - self.value)
            self._measured = x, np.bincount(self.option, gaps, self.first[-1])
        return self._measured[1]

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

    def held(self, numbers: Sequence[int], x: np.ndarray, ranges: Ranges) -> Ranges:
        """`ranges`, with these choices narrowed to their nearest options."""
        nearest = {number: self.nearest(number, x, ranges) for number in numbers}
        return {**ranges, **{number: (option, option) for number, option in nearest.items()}}

    def directions(self, ranges: Ranges) -> Ranges:
        """Those of `ranges` that only say which way a flow runs."""
        return {number: own for number, own in ranges.items() if self.is_direction[number]}

    def directions_using(self, columns: np.ndarray) -> list[int]:
        """The choices of direction that decide whether some of these columns may be used."""
        options = self.option[np.isin(self.column, columns)]
        numbers = np.unique(np.searchsorted(self.first, options, side="right") - 1)
        return numbers[self.is_direction[numbers]].tolist()

    def columns_of(self, numbers: Sequence[int]) -> list[int]:
        return [column for number in numbers for column in self.choices[number].measure]

    def taken(self, x: np.ndarray, ranges: Ranges) -> Ranges:
        """`ranges`, with each decisive choice narrowed to the option that `x` keeps best."""
        distances, narrowed = self.distances(x), dict(ranges)
        for number in np.flatnonzero(self.decisive).tolist():
            first, last = ranges.get(number) or self.whole(number)
            start = self.first[number] + first
            option = first + int(np.argmin(distances[start : start + last - first + 1]))
            narrowed[number] = option, option
        return narrowed

    def pressed(self, x: np.ndarray, reduced: np.ndarray, held: Ranges, root: Ranges) -> Ranges:
        """The `held` choices that `x` keeps in a next option too, where that would lower the cost.

        `reduced` is each column's reduced cost. No choice leaves its range in `root`.
        """
        distances, turns = self.distances(x), {}
        for number, (first, last) in held.items():
            least, most = root.get(number) or self.whole(number)
            for own, other in ((first, first - 1), (last, last + 1)):
                if least <= other <= most and distances[self.first[number] + other] < _ON_EDGE:
                    options = self.choices[number].options
                    if any(
                        (reduced[column] if value else -reduced[column]) > _LEAST_GAIN
                        for column, value in options[own].items()
                        if column not in options[other]
                    ):
                        turns[number] = other, other
        return turns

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
        if (lower[columns] > upper[columns]).any():
            return None
        settled = (self.choices[n] for n, (first, last) in ranges.items() if first == last)
        cuts = [row for choice in settled for row in choice.cuts]
        return replace(vectors.lifted(cuts) if cuts else vectors, lower=lower, upper=upper)

    def _agreed(self, number: int, first: int, last: int) -> dict[int, float]:
        if (key := (number, first, last)) not in self._pins:
            one, *others = self.choices[number].options[first : last + 1]
            self._pins[key] = dict(set(one.items()).intersection(*(o.items() for o in others)))
        return self._pins[key]
