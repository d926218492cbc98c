"""Exact clearing on a hot solver: settle the discrete choices, then price with them held."""

from dataclasses import replace

import numpy as np

from ..errors import ClearingError
from ..program import Program, Solution, Vectors
from .choices import ChoiceSet, Ranges
from .sloped import HotQp

NUDGE_MW = 1e-5
_COST_TOLERANCE = 1e-5
_MOST_BRANCHINGS = 3000


class Solver:
    """Solves `program`, and any copy of it with other vectors and the same sloped columns."""

    def __init__(self, program: Program) -> None:
        self.continuous = HotQp(program)
        self.choices = ChoiceSet(program.choices)

    def solve(self, program: Program) -> Solution:
        """The optimum. Its `vectors` have the choices pinned and the cuts lifted.

        Where more than one price is valid, the duals are those of a little less load. Where less
        load would break a constraint, they are those of a little more.
        """
        given = program.terms @ program.given
        exact = Vectors(
            program.price,
            program.slope,
            program.lower,
            program.upper,
            program.row_lower - given,
            program.row_upper - given,
        )
        solution, forced = self._from_side(program, exact, NUDGE_MW)
        return self._from_side(program, exact, -NUDGE_MW)[0] if forced else solution

    def _from_side(self, program: Program, exact: Vectors, mw: float) -> tuple[Solution, bool]:
        """Solve with the rows nudged, then take the nudge away, which leaves the basis as it is.

        Also says whether the nudge alone caused a violation.
        """
        move = mw * program.nudge
        nudged = replace(exact, row_lower=exact.row_lower + move, row_upper=exact.row_upper + move)
        near, ranges = self._search(nudged, {})
        ranges = self.choices.taken(near.x, ranges)
        if np.abs(near.duals[program.cuts]).sum() > 0:
            near, ranges = self._search(_lifted(nudged, program.cuts), ranges)
        solution = self._search(_lifted(exact, program.cuts), ranges)[0]
        before, after = (s.x[program.violations] > NUDGE_MW / 20 for s in (near, solution))
        return solution, bool((before & ~after).any())

    def _solve_within(self, vectors: Vectors, ranges: Ranges) -> Solution | None:
        restricted = self.choices.restrict(vectors, ranges)
        return None if restricted is None else self.continuous.solve(restricted)

    def _search(self, vectors: Vectors, root: Ranges) -> tuple[Solution, Ranges]:
        """Branch and bound, depth first. The hot basis is left at the best solution."""
        best: tuple[Solution, Ranges] | None = None
        cutoff, latest = np.inf, None
        waiting: list[tuple[float, Ranges]] = [(-np.inf, root)]
        for _ in range(_MOST_BRANCHINGS):
            waiting = [node for node in waiting if node[0] < cutoff]
            if not waiting:
                break
            ranges = waiting.pop()[1]
            latest = self._solve_within(vectors, ranges)
            if latest is None or latest.objective >= cutoff:
                continue
            if broken := self.choices.broken(latest.x, ranges):
                children = self._branches(broken, latest, ranges, dive=best is None)
                waiting += [(latest.objective, child) for child in children]
            else:
                best, cutoff = (latest, ranges), latest.objective - _COST_TOLERANCE
        else:
            message = f"the discrete choices were not settled in {_MOST_BRANCHINGS} solves"
            raise ClearingError("search_limit", message)
        if best is None:
            raise ClearingError(
                "infeasible", "no dispatch meets the limits that cannot be violated"
            )
        if latest is not best[0]:
            latest = self._solve_within(vectors, best[1])
        return (
            best[0] if latest is None or self.choices.broken(latest.x, best[1]) else latest
        ), best[1]

    def _branches(
        self, broken: list[int], mixed: Solution, ranges: Ranges, dive: bool
    ) -> list[Ranges]:
        """Split the worst choice round its nearest option. The last branch is searched first.

        A dive also tries every broken choice at its nearest option. Where the price is zero,
        hundreds of flows may circulate at no cost, and that settles them together.
        """
        number = broken[0]
        first, last = ranges.get(number) or self.choices.whole(number)
        option = self.choices.nearest(number, mixed.x, ranges)
        parts = [(first, option - 1), (option + 1, last), (option, option)]
        branches: list[Ranges] = [{**ranges, number: part} for part in parts if part[0] <= part[1]]
        if dive and len(broken) > 1:
            nearest = {n: (self.choices.nearest(n, mixed.x, ranges),) * 2 for n in broken}
            branches.append({**ranges, **nearest})
        return branches


def _lifted(vectors: Vectors, rows: np.ndarray) -> Vectors:
    lower, upper = vectors.row_lower.copy(), vectors.row_upper.copy()
    lower[rows], upper[rows] = -np.inf, np.inf
    return replace(vectors, row_lower=lower, row_upper=upper)
