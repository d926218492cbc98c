"""Transpower's linear segments for a loss that grows with the square of the flow."""

import numpy as np

_A, _C, _D, _E, _F = 0.3101, 0.14495, 0.32247, 0.46742, 0.82247

SEGMENTS = {
    0: (np.array([1.0]), np.array([0.0])),
    1: (np.array([1.0]), np.array([1.0])),
    3: (np.diff([0, _A, 1 - _A, 1]), np.array([0.75 * _A, 1, 2 - 0.75 * _A])),
    6: (
        np.diff([0, _C, _D, 0.5, 1 - _D, 1 - _C, 1]),
        np.array([0.75 * _C, _E, _F, 2 - _F, 2 - _E, 2 - 0.75 * _C]),
    ),
}
"""By their number: each segment's share of the capacity, and its loss factor ÷ (r × capacity)."""


def loss_segments(
    count: int, capacity_mw: np.ndarray, resistance_pu: np.ndarray, base_mva: float
) -> tuple[np.ndarray, np.ndarray]:
    """Widths and loss factors, with a row for each branch and a column for each segment."""
    shares, slopes = SEGMENTS[count]
    scale = resistance_pu * np.where(np.isfinite(capacity_mw), capacity_mw, 0) / base_mva
    return np.outer(capacity_mw, shares), np.outer(scale, slopes)


def curve(widths: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the least loss for a total flow over these segments: flows and losses."""
    order = np.argsort(factors, kind="stable")
    return np.cumsum([0, *widths[order]]), np.cumsum([0, *(widths * factors)[order]])
