"""MATPOWER's generator costs as energy tranches."""

import logging
from collections.abc import Iterable
from itertools import groupby, pairwise

import numpy as np
import polars as pl

from ....models.tables.spec import REAL, TEXT, WHOLE
from .matlab import CaseFile

log = logging.getLogger(__name__)

UNLIMITED_MW = 1e6
_PIECEWISE, _POLYNOMIAL = 1, 2
_ROUNDING = 1e-3
"""Per MWh. Published points are rounded, so a straight cost may seem to bend down this much."""

_Tranche = tuple[float, float, float | None]


def read_costs(case: CaseFile, gen: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each generator's `offset_mw` and `fixed_cost`, and the tranches from there to PMAX.

    Tranches start at zero output, or at PMIN if that is negative; `min_mw` holds a positive PMIN.
    """
    costs = case.matrix("gencost", 4)
    if len(costs.lines) not in (len(gen), 2 * len(gen)):
        cause = f"gencost has {len(costs.lines)} rows for {len(gen)} generators"
        raise case.error(case.fields["gencost"].line, cause)
    if np.nansum(np.abs(costs.values[len(gen) :, 4:])):
        log.warning("%s: the costs of reactive power are not used; they bear on AC", case.name)
    return price_units(case, gen, costs.values, costs.lines)


def price_units(
    case: CaseFile, units: pl.DataFrame, costs: Iterable[np.ndarray], lines: Iterable[int]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """As `read_costs`, for any units with a row of `costs` each."""
    starts, tranches = [], []
    rows = units.select("name", "pmin", "pmax", "in_service").iter_rows()
    for (name, least, most, in_service), row, line in zip(rows, costs, lines, strict=False):
        low, high = max(min(least, 0.0), -UNLIMITED_MW), min(most, UNLIMITED_MW)
        try:
            fixed, pieces = _curve(row, low, high, is_held=least >= most)
        except ValueError as error:
            if in_service:
                raise case.error(line, f"the cost of {name} {error}") from None
            fixed, pieces = 0.0, []
        starts.append((low, fixed))
        tranches += [(name, n, *piece) for n, piece in enumerate(pieces, 1) if piece[0] > 0]
    schema = {
        "offer": TEXT,
        "tranche": WHOLE,
        "quantity_mw": REAL,
        "price": REAL,
        "end_price": REAL,
    }
    return (
        pl.DataFrame(starts, {"offset_mw": REAL, "fixed_cost": REAL}, orient="row"),
        pl.DataFrame(tranches, schema, orient="row"),
    )


def is_free(row: np.ndarray) -> bool:
    """Whether a row of costs is zero at any output."""
    return not np.nansum(np.abs(row[5::2] if row[0] == _PIECEWISE else row[4:]))


def mirrored(row: np.ndarray) -> np.ndarray:
    """The same cost, of a quantity with the opposite sign."""
    flipped, count = row.copy(), int(np.clip(np.nan_to_num(row[3]), 0, len(row)))
    if row[0] == _POLYNOMIAL:
        flipped[4 + count % 2 : 4 + count : 2] *= -1
    elif 4 + 2 * count <= len(row):
        points = row[4 : 4 + 2 * count].reshape(count, 2)
        flipped[4 : 4 + 2 * count] = (points[::-1] * [-1, 1]).ravel()
    return flipped


def _curve(row: np.ndarray, low: float, high: float, is_held: bool) -> tuple[float, list[_Tranche]]:
    """The cost at `low` MW, and the marginal cost from there to `high`."""
    model, count = row[0], row[3]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise ValueError(f"has model {model:g}; 1 is piecewise linear and 2 is polynomial")
    needed = count * (2 if model == _PIECEWISE else 1)
    if not 0 <= needed <= len(row) - 4 or not np.isfinite(row[4 : 4 + int(needed)]).all():
        raise ValueError(f"needs {needed:g} finite numbers after NCOST")
    numbers = row[4 : 4 + int(needed)]
    if model == _PIECEWISE:
        points = np.array([point for point, _ in groupby(numbers.reshape(-1, 2).tolist())])
        if len(points) == 1 and is_held:
            return float(points[0, 1]), [(high - low, 0.0, None)]
        return _piecewise(points.ravel()[::2], points.ravel()[1::2], low, high)
    *higher, c2, c1, c0 = 0.0, 0.0, 0.0, *numbers.tolist()
    if any(higher):
        raise ValueError("is cubic or higher; give it as quadratic or piecewise linear")
    if c2 < 0:
        raise ValueError("is not convex: its quadratic term is negative")
    end = c1 + 2 * c2 * high if c2 else None
    return c0 + c1 * low + c2 * low**2, [(high - low, c1 + 2 * c2 * low, end)]


def _piecewise(
    mw: np.ndarray, cost: np.ndarray, low: float, high: float
) -> tuple[float, list[_Tranche]]:
    """The first and last segments run on past the ends of the curve, as in MATPOWER."""
    if len(mw) < 2 or (np.diff(mw) <= 0).any():
        raise ValueError("needs two or more distinct points, in rising order of MW")
    slopes = np.diff(cost) / np.diff(mw)
    if (np.diff(slopes) < -_ROUNDING).any():
        raise ValueError("is not convex: a segment is cheaper than the one before")
    edges = [low, *np.clip(mw[1:-1], low, high).tolist(), high]
    widths = [right - left for left, right in pairwise(edges)]
    fixed = float(np.max(cost[:-1] + slopes * (low - mw[:-1])))
    return fixed, [(width, float(slope), None) for width, slope in zip(widths, slopes, strict=True)]
