"""Two unrelated searches for a player's best pair of coefficients, each over the whole range.

Profit has kinks, jumps, plateaus and several peaks, so neither uses a derivative.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.optimize import differential_evolution
from scipy.stats import qmc

Profit = Callable[[np.ndarray], np.ndarray]
"""From rows of (energy coefficient, reserve coefficient) to the profit of each."""

_GRID_POINTS = 21
_PEAKS = 3
_FINEST = 1e-7
_MOST_ZOOMS = 60
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def best_response(
    profit: Profit, low: np.ndarray, high: np.ndarray, current: np.ndarray
) -> tuple[np.ndarray, float]:
    """The best pair and its profit: try a grid, then zoom in on its peaks and on `current`."""
    is_free = high > low
    counts = np.where(is_free, _GRID_POINTS if is_free.all() else 3 * _GRID_POINTS, 1)
    grid = _lattice(*map(np.linspace, low, high, counts))
    values = profit(np.vstack([current, grid]))
    table = values[1:].reshape(counts)
    peaks = np.flatnonzero(table == maximum_filter(table, 3, mode="nearest"))
    # A plateau is one peak, taken at its point nearest the current bid.
    peaks = peaks[np.argsort(np.abs(grid[peaks] - current).sum(axis=1), kind="stable")]
    heights = (values[1:][peaks] / max(np.abs(values).max(), 1.0)).round(10)
    peaks = peaks[np.unique(heights, return_index=True)[1][::-1][:_PEAKS]]
    centres, heights = np.vstack([current, grid[peaks]]), values[np.r_[0, peaks + 1]]
    return _zoom(profit, (low, high), centres, heights, (high - low) / np.maximum(counts - 1, 1))


def _lattice(*axes: np.ndarray) -> np.ndarray:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _zoom(
    profit: Profit,
    bounds: tuple[np.ndarray, np.ndarray],
    centres: np.ndarray,
    heights: np.ndarray,
    spacing: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Move a small lattice round each centre to its best point, and shrink it unless that is on
    its rim. Every other time the lattice is turned, so that it can follow a slanting ridge.
    """
    lattice = _lattice(*(np.linspace(-1, 1, 5) if step else np.zeros(1) for step in spacing))
    on_rim = np.abs(lattice).max(axis=1) == 1
    reach, noise = np.ones(len(centres)), 1e-12 * max(np.abs(heights).max(), 1.0)
    for zoom in range(_MOST_ZOOMS):
        if not len(live := np.flatnonzero(reach > _FINEST)):
            break
        angle = zoom * _GOLDEN_ANGLE * (zoom % 2 and spacing.all())
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        wanted = centres[live, None] + reach[live, None, None] * (lattice @ turn) * spacing
        points = wanted.clip(*bounds)
        values = profit(points.reshape(-1, 2)).reshape(len(live), -1)
        best = np.arange(len(live)), values.argmax(axis=1)
        rises = values[best] > heights[live] + noise
        centres[live[rises]], heights[live[rises]] = points[best][rises], values[best][rises]
        travel = np.abs(points[best] - wanted[best]).max(axis=1) == 0
        reach[live] *= np.where(rises & on_rim[best[1]] & (travel | (zoom % 2 == 0)), 1, 0.35)
        # Stop where the profit is flat, or can no longer catch up with the best.
        spread = np.ptp(values, axis=1)
        reach[live[(spread < 100 * noise) | (heights[live] + 4 * spread < heights.max())]] = 0
    first = int(np.argmax(heights >= heights.max() - 100 * noise))
    return centres[first], float(heights[first])


def best_deviation(
    profit: Profit, low: np.ndarray, high: np.ndarray, current: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """The best pair of a Sobol sample, a cloud round `current`, and differential evolution."""
    sample = low + (high - low) * qmc.Sobol(2, rng=rng).random(1024)
    cloud = current + (high - low) * rng.normal(size=(256, 2)) * np.logspace(-6, -1, 256)[:, None]
    corners = _lattice(*np.array([low, current, high]).T)
    points = np.unique(np.vstack([sample, cloud, corners]).clip(low, high), axis=0)
    values = profit(points)
    best = points[values.argmax()], float(values.max())
    if len(points) == 1:
        return best
    order = np.argsort(-values)
    population: Any = np.vstack([points[order[:10]], points[order[10:200:19]], sample[:20]])
    evolved = differential_evolution(
        lambda pairs: -profit(pairs.T),
        list(zip(low, high, strict=True)),
        init=population,
        strategy="rand1bin",
        maxiter=50,
        tol=1e-9,
        rng=rng,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return (evolved.x, -float(evolved.fun)) if -evolved.fun > best[1] else best
