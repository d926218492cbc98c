"""The two searches where coefficients move in steps, and each clearing is dear.

Against flat offers the best bid lies just under a rival's price, and without a step there is always
a better one. Points are tried in order along a line, so each solve starts near its answer.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.stats import qmc

from .responses import Profit

_COARSE_POINTS, _FINE_POINTS, _SAMPLE = 16, 151, 64
_PEAKS = 3
_NOISE = 1e-9


class Lattice:
    """Each coefficient is a multiple of `step` between its bounds, or one of the bounds."""

    def __init__(self, step: float) -> None:
        self.step = step

    def nearest(self, bids: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return (np.round(bids / self.step) * self.step).round(12).clip(low, high)

    def best_response(
        self, profit: Profit, low: np.ndarray, high: np.ndarray, current: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The best pair and its profit, from a coarse search of each coefficient in turn."""
        pair, best = current, -np.inf
        for axis in (0, 1):
            pair, best = self._along(profit, axis, (low, high), pair, _COARSE_POINTS)
        return pair, best

    def best_deviation(
        self,
        profit: Profit,
        low: np.ndarray,
        high: np.ndarray,
        current: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, float]:
        """The best of a fine search of each coefficient alone, and a Sobol sample of both."""
        found = [self._along(profit, axis, (low, high), current, _FINE_POINTS) for axis in (0, 1)]
        if (high > low).all():
            sample = low + (high - low) * qmc.Sobol(2, rng=rng).random(_SAMPLE)
            points = np.unique(self.nearest(sample, low, high), axis=0)
            found.append(self.best_response(profit, low, high, points[profit(points).argmax()]))
        return max(found, key=lambda own: own[1])

    def _along(
        self,
        profit: Profit,
        axis: int,
        bounds: tuple[np.ndarray, np.ndarray],
        current: np.ndarray,
        count: int,
    ) -> tuple[np.ndarray, float]:
        """Try `count` values of one coefficient, then close in on the highest peaks by halves.

        Of equal profits it takes the coefficient nearest 1: a player that gains nothing bids cost.
        """
        low, high = (end[axis] for end in bounds)
        tried: dict[float, float] = {}

        def attempt(wanted: np.ndarray) -> np.ndarray:
            values = np.unique(wanted)
            pairs = np.repeat(current[None], len(values), axis=0)
            pairs[:, axis] = values
            tried.update(zip(values.tolist(), profit(pairs).tolist(), strict=True))
            return values

        def best_of(values: np.ndarray) -> float:
            heights = np.array([tried[value] for value in values])
            top = values[heights >= heights.max() - _NOISE * max(abs(heights.max()), 1.0)]
            return float(top[np.abs(top - 1).argmin()])

        spread = self.nearest(np.r_[np.linspace(low, high, count), 1], low, high)
        line = attempt(np.r_[spread, low, high, current[axis]])
        heights = np.array([tried[value] for value in line])
        heights = (heights / max(np.abs(heights).max(), 1.0)).round(9)
        is_peak = heights == maximum_filter1d(heights, 3, mode="nearest")
        # A plateau is one peak.
        for height in np.unique(heights[is_peak])[-_PEAKS:]:
            centre = best_of(line[is_peak & (heights == height)])
            reach = round((high - low) / (count - 1) / self.step)
            while reach > 1:
                reach = (reach + 1) // 2
                sides = self.nearest(centre + reach * self.step * np.array([-1, 1]), low, high)
                centre = best_of(np.r_[centre, attempt(sides)])
        pair = current.copy()
        pair[axis] = best_of(np.array(list(tried)))
        return pair, tried[pair[axis]]
