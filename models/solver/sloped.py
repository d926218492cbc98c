"""Sloped pieces, solved exactly on the simplex method.

Each sloped column is cut into a few flat cells round a guess. The LP's basis then says which
constraints bind, and on that basis the sloped problem is a small system of equations. If its answer
meets every optimality condition it is the optimum; if not, it is the next guess.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, issparse
from scipy.sparse.linalg import spsolve

from ..errors import ClearingError
from .linear import HotLp
from .loss_start import start_near_flows
from .program import Program, Solution, Vectors

# On the optimality conditions. Beside a penalty price rounding alone can exceed them, so they widen
# with the cuts that fail, up to `_WIDEST` times: a hundredth of a cent.
_PRICE_TOLERANCE, _MW_TOLERANCE = 2e-6, 3e-7
_WIDEST = 50
_MOST_CUTS = 200
_MOST_DENSE = 1_000_000
_FARTHEST = 1e7
"""MW that no quantity reaches."""
# The cells end this many reaches from the guess. The middle one is the sloped column itself.
_EDGES = np.array([-np.inf, -4, -1, -0.2, 0.2, 1, 4, np.inf])
_MIDDLE = 3
_SIDES = [0, 1, 2, 4, 5, 6]


class HotQp:
    """The continuous problems on one program's matrix. With no slope it is just the LP."""

    def __init__(self, program: Program) -> None:
        self.matrix, self.transposed = program.matrix, csr_array(program.matrix.T)
        self.sloped = np.flatnonzero(program.slope > 0)
        self.sloped_rows = self.transposed[self.sloped]
        cells = self.sloped.repeat(len(_SIDES))
        self.owner = np.concatenate([np.arange(len(program.price)), cells])
        self.lp = HotLp(
            csr_array(self.transposed[self.owner].T) if len(cells) else self.matrix,
            program.held_rows,
            program.held_columns[self.owner],
            (program.start_columns, program.start_rows),
        )
        lower, upper = program.lower[self.sloped], program.upper[self.sloped]
        self.guess, self.reach = (lower + upper) / 2, (upper - lower) / 10
        self._is_sloped = np.append(program.slope > 0, False)  # a slack's column is -1
        self._inverse: tuple[int, Any, Any] = 0, None, None
        self._unsolved: Program | None = program

    def change_matrix(self, matrix: csr_array) -> None:
        """Take other coefficients, and keep the basis."""
        self.matrix, self.transposed = matrix, csr_array(matrix.T)
        self.sloped_rows = self.transposed[self.sloped]
        self.lp.change_matrix(csr_array(self.transposed[self.owner].T))

    def set_aside(self, columns: np.ndarray) -> None:
        self.lp.set_aside(columns[self.owner])

    def solve(self, vectors: Vectors) -> Solution | None:
        """The optimum; None if there is no feasible point."""
        if self._unsolved is not None:
            program, self._unsolved = self._unsolved, None
            start_near_flows(self.lp, program, self._cut(vectors) if len(self.sloped) else vectors)
        if not len(self.sloped):
            return self.lp.solve(vectors)
        for cuts in range(_MOST_CUTS):
            if (flat := self.lp.solve(self._cut(vectors))) is None:
                return None
            rough = Solution(vectors, np.bincount(self.owner, flat.x), flat.duals)
            exact = self._on_basis(rough)
            for solution in (exact, rough):
                if self._is_optimal(solution, min(max(cuts - 10, 1) ** 2, _WIDEST)):
                    return solution
            self._move_guess(rough, exact)
        raise ClearingError("not_converged", f"sloped offers did not settle in {_MOST_CUTS} cuts")

    def solve_flat(self, vectors: Vectors) -> np.ndarray | None:
        """An optimal point of a problem whose sloped columns are all fixed."""
        flat = self.lp.solve(self._cut(vectors) if len(self.sloped) else vectors)
        return None if flat is None else np.bincount(self.owner, flat.x)

    def basic_columns(self) -> np.ndarray:
        """The program's column in each place of the basis; -1 where a row's slack stands."""
        basic = self.lp.basic_columns()
        return np.where(basic >= 0, self.owner[basic], -1)

    def least_cost(self, vectors: Vectors, duals: np.ndarray) -> float:
        """A lower bound on the optimum, from any duals: the least value of the Lagrangian."""
        reduced, at = vectors.price - self.transposed @ duals, self.sloped
        x = np.where(reduced > 0, -_FARTHEST, _FARTHEST)
        x[at] = -reduced[at] / vectors.slope[at].clip(1e-300)
        x = x.clip(vectors.lower, vectors.upper)
        held = np.where(duals > 0, -_FARTHEST, _FARTHEST).clip(vectors.row_lower, vectors.row_upper)
        return float((reduced + vectors.slope * x / 2) @ x + duals @ held)

    def _cut(self, vectors: Vectors) -> Vectors:
        """Each cell has the mean price of its stretch. Those below the middle count downward."""
        at = self.sloped
        edges = self.guess[:, None] + self.reach[:, None] * _EDGES
        edges = edges.clip(vectors.lower[at, None], vectors.upper[at, None])
        middles = (edges[:, :-1] + edges[:, 1:]) / 2
        prices = vectors.price[at, None] + vectors.slope[at, None] * middles
        widths = np.diff(edges)
        below = np.arange(widths.shape[1]) < _MIDDLE

        def joined(own: np.ndarray, middle: np.ndarray, sides: np.ndarray) -> np.ndarray:
            whole = np.concatenate([own, sides[:, _SIDES].ravel()])
            whole[at] = middle
            return whole

        return replace(
            vectors,
            price=joined(vectors.price, prices[:, _MIDDLE], prices),
            lower=joined(vectors.lower, edges[:, _MIDDLE], -widths * below),
            upper=joined(vectors.upper, edges[:, _MIDDLE + 1], widths * ~below),
        )

    def _move_guess(self, rough: Solution, exact: Solution) -> None:
        """Centre the cells on the answer, and size them by how far off the LP's point was."""
        at, vectors = self.sloped, rough.vectors
        answer, point = exact.x[at], rough.x[at]
        wanted = (self.sloped_rows @ rough.duals - vectors.price[at]) / vectors.slope[at].clip(
            1e-12
        )
        unmet = np.abs(wanted.clip(vectors.lower[at], vectors.upper[at]) - point)
        step = np.abs(answer - point)
        reach = np.where(step > 1e-9, np.maximum(step, unmet / 4), unmet)
        self.reach = np.where(reach > 1e-9, reach.clip(1e-6), self.reach)
        self.guess = answer

    def _on_basis(self, rough: Solution) -> Solution:
        """The optimum if the flat basic columns had no bounds and the others stayed put."""
        at, vectors = self.sloped, rough.vectors
        basic = self.basic_columns()
        inverse, effect = self._sloped_inverse(basic)
        shift, cleared = _balance(
            effect,
            rough.x[at],
            self.sloped_rows @ rough.duals - vectors.price[at],
            vectors.slope[at].clip(1e-12),
            (vectors.lower[at], vectors.upper[at]),
        )
        x = rough.x.copy()
        x[at] = cleared
        knock_on = self.lp.basis_solve(self.matrix @ (rough.x - x))
        x[basic[basic >= 0]] += knock_on[basic >= 0]
        return Solution(vectors, x, rough.duals + inverse.T @ shift)

    def _sloped_inverse(self, basic: np.ndarray) -> tuple[Any, Any]:
        """The rows of the basis inverse for its sloped columns, and their effect on all of those.

        They stand until HiGHS next runs, and the last solve of a clearing seldom needs it to.
        """
        if self._inverse[0] != self.lp.runs:
            places, rows = np.flatnonzero(self._is_sloped[basic]), len(self.lp.held_rows)
            inverse: Any
            if len(places) * max(len(self.sloped), rows) <= _MOST_DENSE:
                inverse = np.array([self.lp.inverse_row(p) for p in places.tolist()])
                inverse = inverse.reshape(len(places), rows)
            else:
                inverse = self.lp.inverse_rows(places)
            self._inverse = self.lp.runs, inverse, (self.sloped_rows @ inverse.T).T
        return self._inverse[1:]

    def _is_optimal(self, solution: Solution, width: float) -> bool:
        """Each column and row is within its bounds, and at the bound that its cost favours."""
        vectors, x = solution.vectors, solution.x
        price, mw = width * _PRICE_TOLERANCE, width * _MW_TOLERANCE

        def holds(value: Any, lower: np.ndarray, upper: np.ndarray, cost: np.ndarray) -> bool:
            above, below = value - lower, upper - value
            return not (((cost > price) & (above > mw)) | ((cost < -price) & (below > mw))).any()

        # Most points that fail do so on the first two tests, which are cheap.
        at, duals = self.sloped, solution.duals
        own = vectors.price[at] + vectors.slope[at] * x[at] - self.sloped_rows @ duals
        if not holds(x[at], vectors.lower[at], vectors.upper[at], own):
            return False
        if (x < vectors.lower - mw).any() or (x > vectors.upper + mw).any():
            return False
        activity = self.matrix @ x
        if (activity < vectors.row_lower - mw).any() or (activity > vectors.row_upper + mw).any():
            return False
        reduced = vectors.price + vectors.slope * x - self.transposed @ duals
        return holds(x, vectors.lower, vectors.upper, reduced) and holds(
            activity, vectors.row_lower, vectors.row_upper, duals
        )


def _balance(
    effect: Any,
    start: np.ndarray,
    margin: np.ndarray,
    slope: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Shift the basic pieces' prices by u until effect · (x − start) = 0, by Newton's method.

    Each piece clears to its own price: x = (margin + effectᵀ u) ÷ slope, within its bounds.
    """
    shift = np.zeros(effect.shape[0])
    for _ in range(30):
        free = (margin + effect.T @ shift) / slope
        gap = effect @ (free.clip(*bounds) - start)
        if not len(gap) or np.abs(gap).max() < 1e-10:
            break
        give = np.where((free >= bounds[0]) & (free <= bounds[1]), 1, 1e-9) / slope
        jacobian = (effect * give) @ effect.T
        if issparse(jacobian):
            jacobian = jacobian + diags_array(1e-12 * jacobian.diagonal())
            step = -np.asarray(spsolve(jacobian.tocsc(), gap, permc_spec="MMD_AT_PLUS_A"))
        else:
            jacobian[np.diag_indices(len(gap))] *= 1 + 1e-12
            step = -np.linalg.solve(jacobian, gap)
        along = effect.T @ step

        def rise(length: float, free: np.ndarray = free, along: np.ndarray = along) -> float:
            return float(along @ ((free + length * along / slope).clip(*bounds) - start))

        if (downhill := rise(0)) >= 0:
            break
        if rise(1) > -1e-9 * downhill:
            moves = along != 0
            corners = [(bound - free)[moves] * slope[moves] / along[moves] for bound in bounds]
            step *= _root(rise, np.concatenate(corners))
        shift += step
    return shift, ((margin + effect.T @ shift) / slope).clip(*bounds)


def _root(rise: Callable[[float], float], corners: np.ndarray) -> float:
    """Where a function that is straight between `corners` rises through zero, from 0 to 1."""
    points = [0.0, *np.unique(corners[(corners > 0) & (corners < 1)]).tolist(), 1.0]
    after = bisect_left(points, 0.0, 1, len(points) - 1, key=rise)
    start, end = points[after - 1], points[after]
    below, above = rise(start), rise(end)
    return start + (end - start) * below / (below - above)
