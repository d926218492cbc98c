"""Exact clearing on a hot solver: settle the discrete choices, then price with them held."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import ClearingError
from .choices import ChoiceSet, Ranges
from .nodes import Nodes
from .program import Program, Solution, Vectors
from .search import Effort, Memory, Search
from .sloped import HotQp
from .waste import Waste

NUDGE_MW = 1e-5
# Most columns are loss segments far from the flow, and HiGHS's time grows with their number.
_TRIM_EVERY, _MOST_GROWTH = 50, 1.2
_MOST_WAIVERS = 3

_Start = Callable[[Vectors, Ranges], Search]


class Solver:
    """Solves `program`, and any copy of it with other numbers and the same sloped columns."""

    def __init__(self, program: Program) -> None:
        self.continuous = HotQp(program)
        self.choices = ChoiceSet(program.choices)
        self.effort = Effort()
        self._waste, self._waived = Waste(program, self.continuous), np.zeros(0, dtype=int)
        self._solves, self._latest = 0, np.zeros(0)
        self._memory, self._circulates = Memory(), False
        self._usual_columns, self._is_relaxed = 0, False

    def solve(self, program: Program) -> Solution:
        """The best dispatch found. Its `vectors` have the choices pinned and the cuts lifted.

        Where more than one price is valid, the duals are those of a little less load. Where less
        load would break a constraint, they are those of a little more. If the re-solve against
        circulating flows fails, the answer is the first solve, and its `gap` is infinite.
        """
        if not self._is_relaxed:
            self._trim(program)
        exact = self._vectors(program)
        self._circulates = self._is_relaxed = False
        try:
            solution = self._priced(
                program, exact, partial(self._search, self.choices, self._memory)
            )
        except ClearingError:
            if not self._circulates:
                raise
            decisive = ChoiceSet([choice for choice in program.choices if choice.decisive])
            solution = self._priced(program, exact, partial(self._search, decisive, Memory()))
            solution = replace(solution, gap=np.inf)
        self._solves, self._latest = self._solves + 1, solution.x
        self._usual_columns = self._usual_columns or len(self.continuous.lp.columns)
        return solution

    def relax(self, program: Program) -> Solution | None:
        """The optimum with the choices left free; None if there is no feasible point."""
        self._trim(program)
        self._is_relaxed = True
        return self.continuous.solve(self._vectors(program))

    def preferred(self, solution: Solution, weights: np.ndarray) -> Solution:
        """Of the optima with the duals of the latest `solution`, that of least `weights` · x.

        If flows would circulate in that one, `solution` stands.
        """
        x = self.continuous.solve_flat(replace(self._waste.optima(solution), price=weights))
        return solution if x is None or self.choices.broken(x, {}) else replace(solution, x=x)

    def _trim(self, program: Program) -> None:
        """Hold again the columns that have joined, unless they are near the last dispatch."""
        has_grown = 0 < self._usual_columns * _MOST_GROWTH < len(self.continuous.lp.columns)
        if has_grown or self._solves % _TRIM_EVERY == 1:
            self.continuous.set_aside(program.far_segments(self._latest) | program.held_columns)
            self._usual_columns = 0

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

    def _priced(self, program: Program, exact: Vectors, start: _Start) -> Solution:
        solution, forced = self._from_side(program, exact, start, NUDGE_MW)
        return self._from_side(program, exact, start, -NUDGE_MW)[0] if forced else solution

    def _from_side(
        self, program: Program, exact: Vectors, start: _Start, mw: float
    ) -> tuple[Solution, bool]:
        """Solve with the rows nudged, then take the nudge away, which leaves the basis as it is.

        Also says whether the nudge alone caused a violation.
        """
        # Reserve is only ever nudged the easier way: an island may have none to give.
        move = np.where(exact.row_lower == exact.row_upper, mw, abs(mw)) * program.nudge
        nudged = replace(exact, row_lower=exact.row_lower + move, row_upper=exact.row_upper + move)
        search = self._first_solve(nudged, start)
        nudged, exact = search.nodes.vectors, replace(exact, price=search.nodes.vectors.price)
        try:
            near, ranges = search.best()
        finally:
            self._circulates |= search.nodes.circulates
        gap, ranges = near.gap, search.choices.taken(near.x, ranges)
        if np.abs(near.duals[program.cuts]).sum() > 0:
            near, ranges = start(nudged.lifted(program.cuts), ranges).best()
        solution = start(exact.lifted(program.cuts), ranges).best()[0]
        before, after = (s.x[program.violations] > NUDGE_MW / 20 for s in (near, solution))
        return replace(solution, gap=gap + solution.gap), bool((before & ~after).any())

    def _first_solve(self, vectors: Vectors, start: _Start) -> Search:
        """A search from which any tie-break that would burn energy is waived.

        Those waived in the last solve are the first guess.
        """

        def without_waived() -> Search:
            price = vectors.price.copy()
            price[self._waived] = 0
            return start(replace(vectors, price=price), {})

        search = without_waived()
        for _ in range(_MOST_WAIVERS if len(self._waste.tie_breaks) else 0):
            if (first := search.first_solve()) is None:
                break
            needless = self._waste.needless_tie_breaks(first)
            if len(needless) and not self._waste.invented(first.x):
                needless = np.intersect1d(needless, self._waived)
            if np.array_equal(needless, self._waived):
                break
            self._waived = needless
            search = without_waived()
        return search

    def _search(self, choices: ChoiceSet, memory: Memory, vectors: Vectors, root: Ranges) -> Search:
        return Search(Nodes(self._waste, choices, vectors, root), self.effort, memory)
