"""The search for the range in which the market still clears and the price moves."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .scoring import STEPS, multipliers

NEAR = 0.3
"""The search goes this far from 1, and farther only if the price has not moved by then."""
MOVES = 1e-4
"""The least relative change in a period's price that counts as a move."""
_GRID = {
    -1: [n / 100 for n in range(99, 0, -1)],
    1: [n / 100 for n in (*range(101, 200), *range(200, 1001, 10))],
}


@dataclass(frozen=True)
class Trial:
    """One clearing: by period, what load pays, its MWh, and the MW by which limits break.

    With a `fault` it does not count.
    """

    payment: np.ndarray
    energy: np.ndarray
    violation_mw: np.ndarray
    fault: str | None = None

    @property
    def prices(self) -> np.ndarray:
        return self.payment / np.where(self.energy > 0, self.energy, np.inf)


Try = Callable[[float], Trial]


@dataclass(frozen=True)
class Side:
    """One way from 1. The market clears as far as `end`, where `stop` ended the search.

    The price stays put as far as `still`, which is None if it was not seen to move.
    """

    end: float
    stop: str
    still: float | None = None

    @property
    def moves(self) -> bool:
        return self.still is not None and abs(self.still - 1) < abs(self.end - 1)


Sides = Mapping[int, Side]
"""Downward (-1) and upward (1)."""


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    low_stop: str
    high_stop: str

    @property
    def steps(self) -> list[float]:
        return multipliers(self.low, self.high) if self.low < self.high else []


def search(attempt: Try, tighter: int) -> Sides:
    """Search one problem each way. Loosening what does not bind is futile, so only `tighter`
    goes beyond `NEAR`.
    """

    def has_moved(k: float) -> bool:
        trial, base = attempt(k), attempt(1.0).prices
        change = np.abs(trial.prices - base)
        return bool(trial.fault or (change > np.maximum(MOVES * np.abs(base), 1e-6)).any())

    sides = {way: last_clearing(attempt, round(1 + way * NEAR, 9)) for way in _GRID}
    moving = [way for way in _GRID if has_moved(sides[way].end)]
    if not moving and sides[tighter].stop == "search_limit":
        sides[tighter] = last_clearing(attempt, _GRID[tighter][-1])
        moving = [tighter] * has_moved(sides[tighter].end)
    for way in moving:
        grid = [1.0, *_up_to(sides[way].end)]
        # A range that runs both ways has no near ends to find.
        is_known = len(moving) == 2 or has_moved(grid[1])
        still = 1.0 if is_known else grid[bisect_left(grid, True, key=has_moved) - 1]
        sides[way] = replace(sides[way], still=still)
    return sides


def _up_to(k: float) -> list[float]:
    return [point for point in _GRID[1 if k > 1 else -1] if abs(point - 1) <= abs(k - 1) + 1e-12]


def last_clearing(attempt: Try, limit: float) -> Side:
    """The farthest multiplier from 1 towards `limit` at which the market clears, by bisection."""
    if not attempt(limit).fault:
        return Side(limit, "search_limit")
    grid = [1.0, *(k for k in _up_to(limit) if k != limit), limit]
    first = bisect_left(grid, True, 1, len(grid) - 1, key=lambda k: bool(attempt(k).fault))
    return Side(grid[first - 1], str(attempt(grid[first]).fault))


def common(searches: Sequence[Sides]) -> Sides:
    """Where all of some problems clear, and any of their prices moves."""

    def merged(sides: list[Side]) -> Side:
        nearest = min(sides, key=lambda side: (abs(side.end - 1), side.stop == "search_limit"))
        stills = [side.still for side in sides if side.still is not None]
        return replace(nearest, still=min(stills, key=lambda k: abs(k - 1), default=None))

    return {way: merged([own[way] for own in searches if way in own]) for way in _GRID}


def range_of(sides: Sides, tighter: int) -> Range:
    """The part of the search in which the price moves. If there is none, the tighter side."""
    ways = [way for way in _GRID if sides[way].moves]
    ways = ways or [tighter if sides[tighter].end != 1 else -tighter]
    ends = {way: (sides[way].end, sides[way].stop) for way in ways}
    if len(ways) == 1:
        side, other = sides[ways[0]], sides[-ways[0]]
        if side.moves and side.still is not None and side.still != 1:
            first_step = round(side.still + (side.end - side.still) / STEPS, 9)
            ends[-ways[0]] = first_step, "no_price_change"
        else:
            ends[-ways[0]] = 1.0, other.stop if other.end == 1 else "no_price_change"
    return Range(ends[-1][0], ends[1][0], ends[-1][1], ends[1][1])
