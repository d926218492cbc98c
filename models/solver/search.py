"""Branch and bound over a program's choices, each node solved from the basis of the last."""

from dataclasses import dataclass

import numpy as np

from ..errors import ClearingError
from ..program import Solution, Vectors
from .choices import ChoiceSet, Ranges
from .sloped import HotQp

MOST_SOLVES = 3000
_COST_TOLERANCE = 1e-5


@dataclass(frozen=True)
class _Node:
    """`bound` is the parent's cost. `branch` is the choice split, and if this is its near side."""

    ranges: Ranges
    bound: float = -np.inf
    branch: tuple[int, bool] | None = None


class Search:
    def __init__(self, continuous: HotQp, choices: ChoiceSet, vectors: Vectors, most: int) -> None:
        self.most = most
        self.continuous, self.choices, self.vectors = continuous, choices, vectors
        self.latest: Solution | None = None
        self.incumbent: tuple[Solution, Ranges] | None = None
        self.cutoff = np.inf
        self.solves = 0
        self.rises: dict[tuple[int, bool], float] = {}

    def best(self, root: Ranges) -> tuple[Solution, Ranges]:
        """The optimum within `root`, and the ranges that give it. The basis is left there."""
        waiting, node = [], _Node(root)
        while True:
            broken = self._visit(node) if node.bound < self.cutoff else []
            if (mixed := self.latest) is not None and broken:
                if self.incumbent is None and len(broken) > 1:
                    self._dive(node.ranges, broken)
                # Go on down the near side, which takes few pivots; then take the lowest bound.
                *others, node = self._branches(node.ranges, broken, mixed)
                waiting += others
            elif waiting:
                node = waiting.pop(int(np.argmin([other.bound for other in waiting])))
            else:
                break
        if self.incumbent is None:
            raise ClearingError(
                "infeasible", "no dispatch meets the limits that cannot be violated"
            )
        solution, ranges = self.incumbent
        if self.latest is not solution:
            again = self._solve(ranges)
            if again is not None and not self.choices.broken(again.x, ranges):
                solution = again
        return solution, ranges

    def _solve(self, ranges: Ranges) -> Solution | None:
        self.solves += 1
        if self.solves > self.most:
            message = f"flow directions and other choices were not settled in {self.most} solves"
            raise ClearingError("search_limit", message)
        restricted = self.choices.restrict(self.vectors, ranges)
        self.latest = None if restricted is None else self.continuous.solve(restricted)
        return self.latest

    def _visit(self, node: _Node) -> list[int]:
        """Solve a node, and return the choices that it breaks unless it needs no more search."""
        solution = self._solve(node.ranges)
        cost = np.inf if solution is None else solution.objective
        if node.branch:
            self.rises[node.branch] = min(cost, self.cutoff) - node.bound
        if solution is None or cost >= self.cutoff:
            return []
        if not (broken := self.choices.broken(solution.x, node.ranges)):
            self.incumbent = solution, node.ranges
            self.cutoff = cost - _COST_TOLERANCE - 1e-13 * abs(cost)
        return broken

    def _dive(self, ranges: Ranges, broken: list[int]) -> None:
        """Hold every broken choice to its nearest option until none is left.

        Where the price is zero, hundreds of flows may circulate at no cost. This settles them
        together.
        """
        while broken and self.latest is not None:
            x = self.latest.x
            ranges = {**ranges, **{n: (self.choices.nearest(n, x, ranges),) * 2 for n in broken}}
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
