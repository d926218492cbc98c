"""Branch and bound over a program's choices, each node solved from the basis of the last."""

import time
from dataclasses import dataclass

import numpy as np

from ..errors import ClearingError
from .choices import ChoiceSet, Ranges
from .mixed import MixedProblem, unsettled
from .program import Solution, Vectors
from .sloped import HotQp

_COST_TOLERANCE = 1e-5


@dataclass(frozen=True)
class _Node:
    """`bound` is the parent's cost. `branch` is the choice split, and if this is its near side."""

    ranges: Ranges
    bound: float = -np.inf
    branch: tuple[int, bool] | None = None


@dataclass(frozen=True)
class Effort:
    """After `solves`, HiGHS's own search has `seconds` to settle up to so many `choices`."""

    solves: int = 500
    seconds: float = 120.0
    choices: int = 250


class Search:
    """`known` outlives a search. It has the duals of the top branches, which bound their cost
    under any other load too, so that most are pruned without a solve.
    """

    def __init__(
        self,
        continuous: HotQp,
        choices: ChoiceSet,
        vectors: Vectors,
        effort: Effort,
        known: dict[tuple, np.ndarray],
    ) -> None:
        self.continuous, self.choices, self.vectors = continuous, choices, vectors
        self.effort, self.known = effort, known
        self.latest: Solution | None = None
        self.incumbent: tuple[Solution, Ranges] | None = None
        self.cutoff = np.inf
        self.solves = 0
        self.seen: set[int] = set()
        self.rises: dict[tuple[int, bool], float] = {}

    def best(self, root: Ranges) -> tuple[Solution, Ranges]:
        """The optimum within `root`, and the ranges that give it. The basis is left there."""
        if not self._exhaust(root):
            self._hand_over(root)
        if self.incumbent is None:
            raise ClearingError(
                "infeasible", "no dispatch keeps the limits that cannot be violated"
            )
        solution, ranges = self.incumbent
        if self.latest is not solution:
            again = self._solve(ranges)
            if again is not None and not self.choices.broken(again.x, ranges):
                solution = again
        return solution, ranges

    def _exhaust(self, root: Ranges) -> bool:
        """Search the whole tree, if the effort allows."""
        waiting, node = [], _Node(root)
        while self.solves < self.effort.solves:
            broken = self._visit(node) if self._may_improve(node) else []
            if (mixed := self.latest) is not None and broken:
                if self.incumbent is None and len(broken) > 1:
                    self._dive(node.ranges, broken)
                # Go on down the near side, which takes few pivots; then take the lowest bound.
                *others, node = self._branches(node.ranges, broken, mixed)
                waiting += others
            elif waiting:
                node = waiting.pop(int(np.argmin([other.bound for other in waiting])))
            else:
                return True
        return False

    def _hand_over(self, root: Ranges) -> None:
        """Let HiGHS choose among the choices seen broken, and solve each of its answers exactly.

        That may break further choices, and gives further tangents. It ends when HiGHS's bound
        meets the best solution, or its answer repeats.
        """
        within = self.choices.restrict(self.vectors, root) or self.vectors
        mixed, tried = None, []
        deadline = time.monotonic() + self.effort.seconds
        while len(self.seen) <= self.effort.choices and time.monotonic() < deadline:
            mixed = mixed or MixedProblem(self.continuous.matrix, within)
            allowed = {n: root.get(n) or self.choices.whole(n) for n in sorted(self.seen)}
            for number in allowed.keys() - mixed.binaries:
                mixed.add_choice(number, self.choices.choices[number], allowed[number])
            for solution in filter(None, (self.latest, self.incumbent and self.incumbent[0])):
                mixed.add_tangents(solution.x)
            bound, taken = mixed.solve(deadline - time.monotonic()) or (np.inf, {})
            if bound >= self.cutoff or taken in tried:
                return
            tried.append(taken)
            ranges = {**root, **{n: (allowed[n][0] + k,) * 2 for n, k in taken.items()}}
            self._dive(ranges, self._visit(_Node(ranges)))
            if bound >= self.cutoff:
                return
        raise unsettled(len(self.seen))

    def _may_improve(self, node: _Node) -> bool:
        duals = self.known.get(tuple(node.ranges.items()))
        if node.bound >= self.cutoff or duals is None or self.incumbent is None:
            return node.bound < self.cutoff
        within = self.choices.restrict(self.vectors, node.ranges)
        return within is not None and self.continuous.least_cost(within, duals) < self.cutoff

    def _solve(self, ranges: Ranges) -> Solution | None:
        self.solves += 1
        restricted = self.choices.restrict(self.vectors, ranges)
        self.latest = None if restricted is None else self.continuous.solve(restricted)
        return self.latest

    def _visit(self, node: _Node) -> list[int]:
        """Solve a node, and return the choices that it breaks unless it needs no more search."""
        solution = self._solve(node.ranges)
        cost = np.inf if solution is None else solution.objective
        if node.branch:
            self.rises[node.branch] = min(cost, self.cutoff) - node.bound
            if solution and len(node.ranges) == 1 and self.choices.decisive[node.branch[0]]:
                self.known[tuple(node.ranges.items())] = solution.duals
        if solution is None or cost >= self.cutoff:
            return []
        if not (broken := self.choices.broken(solution.x, node.ranges)):
            self.incumbent = solution, node.ranges
            self.cutoff = cost - _COST_TOLERANCE - 1e-13 * abs(cost)
        self.seen.update(broken)
        return broken

    def _dive(self, ranges: Ranges, broken: list[int]) -> None:
        """Hold every broken choice to its nearest option until none is left.

        Where the price is zero, hundreds of flows may circulate at no cost. This settles them
        together.
        """
        while broken and self.latest is not None:
            x = self.latest.x
            nearest = {n: self.choices.nearest(n, x, ranges) for n in broken}
            ranges = {**ranges, **{n: (option, option) for n, option in nearest.items()}}
            broken = self._visit(_Node(ranges))

    def _branches(self, ranges: Ranges, broken: list[int], mixed: Solution) -> list[_Node]:
        """Split round the nearest option the choice whose sides raised the cost most before."""

        def promise(number: int) -> float:
            near, far = (self.rises.get((number, side), np.inf) for side in (True, False))
            return max(near, 1e-6) * max(min(far, 1e12), 1e-6)

        number = max(broken, key=promise)
        first, last = ranges.get(number) or self.choices.whole(number)
        option = self.choices.nearest(number, mixed.x, ranges)
        return [
            _Node({**ranges, number: part}, mixed.objective, (number, part == (option, option)))
            for part in ((first, option - 1), (option + 1, last), (option, option))
            if part[0] <= part[1]
        ]
