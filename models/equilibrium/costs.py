"""Generators' true costs: their energy offers as stated, before any coefficient."""

from collections.abc import Sequence

import numpy as np

Pieces = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The width, start price and slope of each piece of an offer."""


class CostCurves:
    """One marginal-cost curve for each generator. The last stretch runs on without end."""

    def __init__(self, generators: Sequence[Pieces]) -> None:
        curves = [_merit_order(*pieces) for pieces in generators]
        longest = max((curve.shape[1] for curve in curves), default=1)
        padded = [np.pad(curve, ((0, 0), (0, longest - curve.shape[1]))) for curve in curves]
        self.start, self.width, self.price, self.slope = np.stack(padded, axis=1)

    def total(self, mw: np.ndarray) -> np.ndarray:
        """The cost per hour. The last axis of `mw` runs over the generators."""
        filled = (mw[..., None] - self.start).clip(0, self.width)
        return ((self.price + self.slope * filled / 2) * filled).sum(axis=-1)

    def marginal(self, mw: np.ndarray) -> np.ndarray:
        """The cost of the last MW made, or of the first where none is."""
        into = mw[:, None] - self.start
        last = (((into > 1e-7) & (self.width > 0)).sum(axis=1) - 1).clip(0)
        return (self.price + self.slope * into)[np.arange(len(mw)), last]


def _merit_order(width: np.ndarray, price: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Start, width, price and slope of each stretch. Pieces whose prices overlap fill together."""
    if not len(width):
        return np.zeros((4, 1))
    corners = np.unique([price, price + slope * width])[:, None]
    sloped = np.divide(
        corners - price, slope, out=np.zeros((len(corners), len(width))), where=slope > 0
    )
    below, up_to = (
        np.where(slope > 0, sloped.clip(0, width), width * is_in).sum(axis=1)
        for is_in in (corners > price, corners >= price)
    )
    mw, prices = np.column_stack([below, up_to]).ravel(), corners.repeat(2)
    at = np.flatnonzero(np.diff(mw) > 1e-9 * mw[-1])
    widths = np.diff(mw)[at]
    return np.array([mw[at], [*widths[:-1], np.inf], prices[at], np.diff(prices)[at] / widths])
