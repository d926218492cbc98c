"""Exact clearing on a hot solver: settle the discrete choices, then price with them held."""

from dataclasses import replace

import numpy as np

from .choices import ChoiceSet, Ranges
from .program import Program, Solution, Vectors
from .search import Effort, Search
from .sloped import HotQp

NUDGE_MW = 1e-5
# Most columns are loss segments far from the flow, and HiGHS's time grows with their number.
_TRIM_EVERY = 50


class Solver:
    """Solves `program`, and any copy of it with other numbers and the same sloped columns."""

    def __init__(self, program: Program) -> None:
        self.continuous = HotQp(program)
        self.choices = ChoiceSet(program.choices)
        self.effort = Effort()
        self._solves, self._latest = 0, np.zeros(0)
        self._known: dict[tuple, np.ndarray] = {}

    def solve(self, program: Program) -> Solution:
        """The optimum. Its `vectors` have the choices pinned and the cuts lifted.

        Where more than one price is valid, the duals are those of a little less load. Where less
        load would break a constraint, they are those of a little more.
        """
        exact = self._vectors(program)
        if self._solves % _TRIM_EVERY == 1:
            self.continuous.set_aside(program.far_segments(self._latest))
        solution, forced = self._from_side(program, exact, NUDGE_MW)
        if forced:
            solution = self._from_side(program, exact, -NUDGE_MW)[0]
        self._solves, self._latest = self._solves + 1, solution.x
        return solution

    def relax(self, program: Program) -> Solution | None:
        """The optimum with the choices left free; None if there is no feasible point."""
        return self.continuous.solve(self._vectors(program))

    def _vectors(self, program: Program) -> Vectors:
        if program.matrix is not self.continuous.matrix:
            self.continuous.change_matrix(program.matrix)
        given = program.terms @ program.given
        return Vectors(
            program.price,
            program.slope,
            program.lower,
            program.upper,
            program.row_lower - given,
            program.row_upper - given,
        )

    def _from_side(self, program: Program, exact: Vectors, mw: float) -> tuple[Solution, bool]:
        """Solve with the rows nudged, then take the nudge away, which leaves the basis as it is.

        Also says whether the nudge alone caused a violation.
        """
        # Reserve is only ever nudged the easier way: an island may have none to give.
        move = np.where(exact.row_lower == exact.row_upper, mw, abs(mw)) * program.nudge
        nudged = replace(exact, row_lower=exact.row_lower + move, row_upper=exact.row_upper + move)
        near, ranges = self._search(nudged, {})
        ranges = self.choices.taken(near.x, ranges)
        if np.abs(near.duals[program.cuts]).sum() > 0:
            near, ranges = self._search(_lifted(nudged, program.cuts), ranges)
        solution = self._search(_lifted(exact, program.cuts), ranges)[0]
        before, after = (s.x[program.violations] > NUDGE_MW / 20 for s in (near, solution))
        return solution, bool((before & ~after).any())

    def _search(self, vectors: Vectors, root: Ranges) -> tuple[Solution, Ranges]:
        return Search(self.continuous, self.choices, vectors, self.effort, self._known).best(root)


def _lifted(vectors: Vectors, rows: np.ndarray) -> Vectors:
    lower, upper = vectors.row_lower.copy(), vectors.row_upper.copy()
    lower[rows], upper[rows] = -np.inf, np.inf
    return replace(vectors, row_lower=lower, row_upper=upper)
