"""The optimal basis of a clearing, read from the solver that has just factorized it."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..engine import Engine, Outcome

MW_TOLERANCE = 1e-6
PRICE_TOLERANCE = 1e-5
NOISE = 1e-9


def pruned(matrix: csr_array, tolerance: float = NOISE) -> csr_array:
    """`matrix` without the entries that are only rounding error."""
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
        basic = self._lp.basic_columns()
        self._place = np.full(len(self.x), -1)
        self._place[continuous.owner[basic[basic >= 0]]] = np.flatnonzero(basic >= 0)
        self.is_basic = self._place >= 0
        self.is_slack = self._lp.slack_rows()
        self._known: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def by_column(self) -> csr_array:
        return csr_array(self.matrix.T)

    @cached_property
    def can_rise(self) -> np.ndarray:
        return self.program.upper - self.x > MW_TOLERANCE

    @cached_property
    def can_fall(self) -> np.ndarray:
        return self.x - self.program.lower > MW_TOLERANCE

    def responses(self, columns: np.ndarray) -> csr_array:
        """For some basic columns, how far each moves for a unit rise in each row's bounds.

        These are rows of the basis inverse, one sparse solve each.
        """
        found = [self._response(column) for column in columns.tolist()]
        indices = np.concatenate([np.zeros(0, dtype=int), *(at for at, _ in found)])
        data = np.concatenate([np.zeros(0), *(values for _, values in found)])
        starts = np.cumsum([0, *(len(at) for at, _ in found)])
        return csr_array((data, indices, starts), shape=(len(found), len(self.duals)))

    def _response(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        if column not in self._known:
            row = self._lp.inverse_row(int(self._place[column]))
            at = np.flatnonzero(np.abs(row) > 1e-13)
            self._known[column] = at, row[at]
        return self._known[column]
