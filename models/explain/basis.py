"""The optimal basis of a clearing, read from the solver that has just factorized it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..clearing.engine import Engine, Outcome

MW_TOLERANCE = 1e-6
PRICE_TOLERANCE = 1e-5
NOISE = 1e-9
ROUNDING = 1e-13


def pruned(matrix: Any, tolerance: float = NOISE) -> csr_array:
    """`matrix` without the entries that are too small to mean anything."""
    matrix = csr_array(matrix)
    matrix.data[np.abs(matrix.data) < tolerance] = 0
    matrix.eliminate_zeros()
    return matrix


def unit_rows(at: np.ndarray, width: int, values: np.ndarray | float = 1.0) -> csr_array:
    """A row for each position in `at`, with its one entry there."""
    data = np.broadcast_to(values, len(at)).astype(float)
    return csr_array((data, at, np.arange(len(at) + 1)), shape=(len(at), width))


class Basis:
    """Valid until the engine next clears.

    `marginal_price` is each column's price where it cleared, and `reduced` is that less its worth
    at the duals. A row is `slack` if the basis does not hold it at a bound.
    """

    def __init__(self, engine: Engine, outcome: Outcome) -> None:
        self.program, self.solution = outcome.program, outcome.solution
        self.matrix, self.x, self.duals = self.program.matrix, self.solution.x, self.solution.duals
        self.marginal_price = self.program.price + self.program.slope * self.x
        self.reduced = self.marginal_price - self.duals @ self.matrix
        continuous = engine.solver.continuous
        self._lp = continuous.lp
        basic = continuous.basic_columns()
        self._place = np.full(len(self.x), -1)
        self._place[basic[basic >= 0]] = np.flatnonzero(basic >= 0)
        self.is_basic = self._place >= 0
        self.is_slack = self._lp.slack_rows()

    @cached_property
    def by_column(self) -> csr_array:
        return csr_array(self.matrix.T)

    @cached_property
    def can_rise(self) -> np.ndarray:
        return self.program.upper - self.x > MW_TOLERANCE

    @cached_property
    def can_fall(self) -> np.ndarray:
        return self.x - self.program.lower > MW_TOLERANCE

    @cached_property
    def basic_terms(self) -> csr_array:
        """The matrix with only its basic columns."""
        return _masked(self.matrix, self.is_basic)

    def responses(self, columns: np.ndarray) -> csr_array:
        """For some basic columns, how far each moves for a unit rise in each row's bounds.

        These are rows of the basis inverse. Where a binding row holds just two of the columns, as
        a ramp limit does, one follows from the other, and a whole chain takes one solve at most.
        """
        sizes, own = np.diff(self.basic_terms.indptr), self.basic_terms[:, columns]
        rows = np.flatnonzero(~self.is_slack & (sizes <= 2) & (np.diff(own.indptr) == sizes))
        links, height = own[rows], len(self.duals)
        found, is_open = csr_array((len(columns), height)), np.ones(len(columns), dtype=bool)
        while is_open.any():
            unknown = _masked(links, is_open)
            if len(ready := np.flatnonzero(np.diff(unknown.indptr) == 1)):
                ready = ready[np.unique(unknown[ready].indices, return_index=True)[1]]
                at, pivots = unknown[ready].indices, unknown[ready].data
                rest = unit_rows(rows[ready], height) - links[ready] @ found
            else:
                chain = connected_components(abs(unknown.T) @ abs(unknown), directed=False)[1]
                at = np.flatnonzero(is_open)[np.unique(chain[is_open], return_index=True)[1]]
                rest, pivots = self._solved(columns[at]), 1.0
            found = csr_array(found + unit_rows(at, len(columns), 1 / pivots).T @ rest)
            is_open[at] = False
        return found

    def _solved(self, columns: np.ndarray) -> csr_array:
        indices, data = [], []
        for place in self._place[columns].tolist():
            row = self._lp.inverse_row(place)
            indices.append(np.flatnonzero(np.abs(row) > ROUNDING))
            data.append(row[indices[-1]])
        entries = np.concatenate(data), np.concatenate(indices), np.cumsum([0, *map(len, data)])
        return csr_array(entries, shape=(len(columns), len(self.duals)))


def _masked(matrix: csr_array, columns: np.ndarray) -> csr_array:
    """`matrix` with entries only in the columns marked."""
    kept = matrix.copy()
    kept.data *= columns[kept.indices]
    kept.eliminate_zeros()
    return kept
