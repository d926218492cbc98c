"""A linear program kept hot in HiGHS: the matrix goes in once, and only vectors change."""

from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array

from ..errors import ClearingError
from .first_basis import first_basis
from .program import Solution, Vectors

PRIMAL_TOLERANCE = 1e-7
DUAL_TOLERANCE = 1e-7

_SMALL_SHIFT = 1e-3
_PIVOTS_TO_START, _LEAST_ROWS = 50, 100
_STATUS = highspy.HighsModelStatus
_BASIS = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic], object)
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    # Scaling is redone at every run, and the coefficients are near 1 already.
    "simplex_scale_strategy": 0,
    # Devex. Steepest-edge weights take a solve for each row whenever a basis is given.
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": PRIMAL_TOLERANCE,
    "dual_feasibility_tolerance": DUAL_TOLERANCE,
}


class HotLp:
    """Held rows join when they are violated. Held columns, at zero, join when they would pay.

    `start` names the columns of a first basis, and as many rows that are at their bounds in it.
    `work` adds up pivots × rows, with an allowance for starting each run. It follows CPU time.
    """

    def __init__(
        self,
        matrix: csr_array,
        held_rows: np.ndarray,
        held_columns: np.ndarray,
        start: tuple[np.ndarray, np.ndarray],
    ) -> None:
        self.matrix, self.transposed = matrix, csr_array(matrix.T)
        self.held_rows, self.held_columns = held_rows.copy(), held_columns.copy()
        self.rows, self.columns = np.flatnonzero(~held_rows), np.flatnonzero(~held_columns)
        self._start = start
        self._loaded: Vectors | None = None
        self._optimum: Solution | None = None
        self._listed: tuple[Solution | None, np.ndarray] = None, np.zeros(0, dtype=int)
        self.highs: Any = highspy.Highs()
        for option, value in _OPTIONS.items():
            self.highs.setOptionValue(option, value)
        self.runs, self.work = 0, 0.0

    def solve(self, vectors: Vectors) -> Solution | None:
        """The optimum, slopes ignored; None if there is no feasible point."""
        if self._optimum and (shifted := self._shifted(self._optimum, vectors)):
            return shifted
        if self._loaded is None:
            by_column, by_row, needed = first_basis(self.matrix, vectors, self.columns, self._start)
            self.held_rows[needed] = False
            self._load(vectors, by_column, by_row)
        else:
            self._change(self._loaded, vectors)
        self._loaded, self._optimum = vectors, None
        self._add_columns(vectors, vectors.lower > 0)
        while True:
            if not self._run():
                if not self._add_columns(vectors, self._remedies()):
                    return None
                continue
            found = self.highs.getSolution()
            x, duals = np.zeros(len(self.held_columns)), np.zeros(len(self.held_rows))
            x[self.columns] = np.fromiter(found.col_value, float, len(self.columns))
            duals[self.rows] = np.fromiter(found.row_dual, float, len(self.rows))
            activity = self.matrix @ x
            excess = np.maximum(vectors.row_lower - activity, activity - vectors.row_upper)
            if self._add_rows(vectors, excess > PRIMAL_TOLERANCE):
                continue
            gain = self.transposed @ duals - vectors.price
            if not self._add_columns(vectors, (gain > DUAL_TOLERANCE) & (vectors.upper > 0)):
                self._optimum = Solution(vectors, x, duals)
                return self._optimum

    def start_from(self, basic: np.ndarray, slack: np.ndarray, vectors: Vectors) -> None:
        """Before any solve, take the basis of these columns and slack rows, both given as masks."""
        self.held_columns &= ~basic
        self.held_rows &= slack
        self.columns = np.flatnonzero(~self.held_columns)
        self._load(vectors, _BASIS[basic.astype(int)], _BASIS[slack.astype(int)])

    def set_aside(self, columns: np.ndarray) -> None:
        """Hold again those of these columns that the last solve left at zero, outside the basis."""
        if self._optimum is not None:
            idle = columns & (self._optimum.x == 0)
            basic = self.basic_columns()
            idle[basic[basic >= 0]] = False
            places = np.flatnonzero(idle[self.columns])
            if len(places) > len(self.columns) / 10:
                self._check(self.highs.deleteCols(len(places), places.astype(np.int32)))
                self.held_columns |= idle
                self.columns, self._optimum = np.delete(self.columns, places), None

    def change_matrix(self, matrix: csr_array) -> None:
        """Take other coefficients, and keep the basis."""
        self._optimum = None
        if self._loaded is not None:
            new = matrix[self.rows][:, self.columns]
            at = (new - self.matrix[self.rows][:, self.columns]).nonzero()
            for entry in zip(*at, new[at], strict=True) if len(at[0]) else ():
                self.highs.changeCoeff(*entry)
        self.matrix, self.transposed = matrix, csr_array(matrix.T)

    def basic_columns(self) -> np.ndarray:
        """The column in each place of the basis; -1 where a row's slack stands."""
        places = self._basis()
        return np.where(places >= 0, self.columns[np.maximum(places, 0)], -1)

    def slack_rows(self) -> np.ndarray:
        """Whether each row is left free by the basis: it is held, or its slack is basic."""
        places = self._basis()
        is_slack = self.held_rows.copy()
        is_slack[self.rows[-1 - places[places < 0]]] = True
        return is_slack

    def inverse_row(self, place: int) -> np.ndarray:
        """How the duals move with the price of the basic column in this place."""
        row = np.zeros(len(self.held_rows))
        row[self.rows] = self.highs.getBasisInverseRow(place)[1]
        return row

    def inverse_rows(self, places: np.ndarray) -> csr_array:
        """`inverse_row` for many places of a large basis."""
        values, rows = [], []
        for place in places.tolist():
            _, dense, count, at = self.highs.getBasisInverseRowSparse(place)
            values.append(dense[at[:count]])
            rows.append(self.rows[at[:count]])
        starts = np.cumsum([0, *map(len, rows)])
        shape = len(places), len(self.held_rows)
        return csr_array((np.concatenate(values), np.concatenate(rows), starts), shape)

    def basis_solve(self, by_row: np.ndarray) -> np.ndarray:
        """How the basic columns move, place by place, to add this much to each row."""
        return np.asarray(self.highs.getBasisSolve(by_row[self.rows])[1])

    def transposed_solve(self, by_place: np.ndarray) -> np.ndarray:
        """How the duals move if the basic columns' prices rise by this much, place by place."""
        by_row = np.zeros(len(self.held_rows))
        by_row[self.rows] = self.highs.getBasisTransposeSolve(by_place)[1]
        self.work += len(self.held_columns) + 50 * _LEAST_ROWS
        return by_row

    def _basis(self) -> np.ndarray:
        """HiGHS's own list of the basic variables, which stands until the next optimum."""
        if self._optimum is None or self._listed[0] is not self._optimum:
            self._listed = self._optimum, np.asarray(self.highs.getBasicVariables()[1])
        return self._listed[1]

    def _shifted(self, last: Solution, new: Vectors) -> Solution | None:
        """The optimum, if only the rows' bounds have moved, a little, and the last basis serves.

        That takes one solve with the basis, where a run of HiGHS would factorize it again.
        """
        old = last.vectors
        if not _is_small_shift(old, new):
            return None
        activity, basic = self.matrix @ last.x, self.basic_columns()
        at_lower = np.abs(activity - old.row_lower) <= np.abs(activity - old.row_upper)
        wanted = np.where(at_lower, new.row_lower, new.row_upper)
        gap = np.where(self.slack_rows() | np.isinf(wanted), 0, wanted - activity)
        x = last.x.copy()
        x[basic[basic >= 0]] += self.basis_solve(gap)[basic >= 0]
        activity = self.matrix @ x
        excess = new.lower - x, x - new.upper, new.row_lower - activity, activity - new.row_upper
        is_feasible = all(own.max(initial=0) <= PRIMAL_TOLERANCE for own in excess)
        return Solution(new, x, last.duals) if is_feasible else None

    def _load(self, vectors: Vectors, by_column: np.ndarray, by_row: np.ndarray) -> None:
        rows, columns = np.flatnonzero(~self.held_rows), self.columns
        self.rows = self.columns = np.zeros(0, dtype=int)
        self._pass_rows(vectors, rows)
        self._pass_columns(vectors, columns)
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = by_column[columns].tolist(), by_row[rows].tolist()
        self.highs.setBasis(basis)
        self._loaded = vectors

    def _change(self, old: Vectors, new: Vectors) -> None:
        at, values = _changes(self.columns, (old.price,), (new.price,))
        if len(at):
            self.highs.changeColsCost(len(at), at, *values)
        at, values = _changes(self.columns, (old.lower, old.upper), (new.lower, new.upper))
        if len(at):
            self.highs.changeColsBounds(len(at), at, *values)
        bounds = (old.row_lower, old.row_upper), (new.row_lower, new.row_upper)
        at, values = _changes(self.rows, *bounds)
        if len(at):
            self.highs.changeRowsBounds(len(at), at, *values)

    def _run(self) -> bool:
        """Whether the part that HiGHS holds is feasible. A hot start that fails is redone cold."""
        status = None
        for _ in range(2):
            self.highs.run()
            self.runs += 1
            known, pivots = self.highs.getInfoValue("simplex_iteration_count")
            if known != highspy.HighsStatus.kOk:  # after a failed run, the count is any number
                pivots = 0
            self.work += (pivots + _PIVOTS_TO_START) * (len(self.rows) + _LEAST_ROWS)
            status = self.highs.getModelStatus()
            if status in (_STATUS.kOptimal, _STATUS.kInfeasible):
                return status == _STATUS.kOptimal
            self.highs.clearSolver()
        word = "unbounded" if status == _STATUS.kUnbounded else "solver_error"
        raise ClearingError(word, f"HiGHS ended with: {self.highs.modelStatusToString(status)}")

    def _remedies(self) -> np.ndarray:
        """The columns that could make an infeasible part feasible: those along its dual ray."""
        if self.highs.getDualRayExist()[1]:
            ray = np.zeros(len(self.held_rows))
            ray[self.rows] = self.highs.getDualRay()[2]
            return self.transposed @ ray > 1e-11
        return self.held_columns

    def _add_rows(self, vectors: Vectors, wanted: np.ndarray) -> bool:
        if len(new := np.flatnonzero(wanted & self.held_rows)):
            self.held_rows[new] = False
            self._pass_rows(vectors, new)
        return len(new) > 0

    def _add_columns(self, vectors: Vectors, wanted: np.ndarray) -> bool:
        if len(new := np.flatnonzero(wanted & self.held_columns)):
            self.held_columns[new] = False
            self._pass_columns(vectors, new)
        return len(new) > 0

    def _pass_rows(self, vectors: Vectors, new: np.ndarray) -> None:
        bounds = vectors.row_lower[new], vectors.row_upper[new]
        self._check(self.highs.addRows(len(new), *bounds, *_packed(self.matrix, new, self.columns)))
        self.rows = np.concatenate([self.rows, new])

    def _pass_columns(self, vectors: Vectors, new: np.ndarray) -> None:
        numbers = vectors.price[new], vectors.lower[new], vectors.upper[new]
        entries = _packed(self.transposed, new, self.rows)
        self._check(self.highs.addCols(len(new), *numbers, *entries))
        self.columns = np.concatenate([self.columns, new])

    @staticmethod
    def _check(status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise ClearingError("invalid", "HiGHS refused the problem: a number is out of range")


def _is_small_shift(old: Vectors, new: Vectors) -> bool:
    same = (old.upper, new.upper), (old.lower, new.lower), (old.price, new.price)
    near = (old.row_lower, new.row_lower), (old.row_upper, new.row_upper)
    return all(a is b or np.array_equal(a, b) for a, b in same) and all(
        ((after <= before + _SMALL_SHIFT) & (after >= before - _SMALL_SHIFT)).all()
        for before, after in near
    )


def _packed(matrix: csr_array, lines: np.ndarray, across: np.ndarray) -> tuple[Any, ...]:
    part = matrix[lines][:, across]
    return part.nnz, part.indptr[:-1].astype(np.int32), part.indices.astype(np.int32), part.data


def _changes(
    loaded: np.ndarray, old: tuple[np.ndarray, ...], new: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The places in HiGHS whose numbers differ, and their new numbers."""
    differs = np.zeros(len(old[0]), dtype=bool)
    for before, after in zip(old, new, strict=True):
        if before is not after:
            differs |= before != after
    at = np.flatnonzero(differs[loaded])
    return at.astype(np.int32), [vector[loaded[at]] for vector in new]
