"""LU factorization of a matrix whose dense blocks each reach only the next period or so.

It is Gaussian elimination with partial pivoting, one period's columns at a time, on the dense
*front* of the rows that touch them. SuperLU gives the same answers, but for thousands of right-hand
sides it is far slower than these matrix products.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lu, solve_triangular


@dataclass(frozen=True)
class _Step:
    """The rows that are `new` join the front, which is put in `order` to eliminate `columns`.
    `reach` is the part of U that lies over the `later` columns."""

    new: np.ndarray
    order: np.ndarray
    columns: np.ndarray
    later: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    reach: np.ndarray


class FrontalLu:
    """`periods` has the period of each column. A singular matrix is a RuntimeError, as in SciPy."""

    def __init__(self, matrix: sparse.csr_array, periods: np.ndarray) -> None:
        joins = np.minimum.reduceat(periods[matrix.indices], matrix.indptr[:-1])
        front, later = np.zeros((0, 0)), np.empty(0, int)
        self._steps: list[_Step] = []
        for period in np.unique(periods):
            new, columns = np.flatnonzero(joins == period), np.flatnonzero(periods == period)
            rows, count = matrix[new], len(columns)
            carried = np.zeros((len(front), len(periods)))
            carried[:, later] = front
            is_touched = np.bincount(rows.indices, minlength=len(periods)) > 0
            is_touched[later] = True
            later = np.flatnonzero(is_touched & (periods > period))
            own, rest = (
                np.vstack([carried[:, part], rows[:, part].toarray()]) for part in (columns, later)
            )
            factors: Any = lu(own, p_indices=True, check_finite=False)
            places, lower, upper = factors
            if len(upper) < count or not upper.diagonal().all():
                raise RuntimeError("the limits that tie the periods are singular")
            order = np.argsort(places)
            reach, front = _eliminate(lower, rest[order])
            self._steps.append(_Step(new, order, columns, later, lower, upper, reach))

    def solve(self, sides: np.ndarray) -> np.ndarray:
        """The solution for each column of `sides`."""
        found, carried = np.empty_like(sides), sides[:0]
        for step in self._steps:
            front = np.vstack([carried, sides[step.new]])[step.order]
            found[step.columns], carried = _eliminate(step.lower, front)
        for step in reversed(self._steps):
            left = found[step.columns] - step.reach @ found[step.later]
            found[step.columns] = solve_triangular(step.upper, left, check_finite=False)
        return found


def _eliminate(lower: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pivot rows, and the others, after the row operations in `lower`."""
    count = lower.shape[1]
    pivots = solve_triangular(lower[:count], rows[:count], lower=True, check_finite=False)
    return pivots, rows[count:] - lower[count:] @ pivots
