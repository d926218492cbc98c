"""Branch and bound over a program's choices, each node solved from the basis of the last.

The decisive choices come first, with the flows left free. If flows circulate in that first solve,
a re-solve follows: a descent to a physical dispatch, then a search for a better one or a proof.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import ClearingError
from .choices import Ranges
from .mixed import MixedProblem
from .nodes import Nodes
from .program import Solution
from .reach import Reach

_LEAST_NARROWING = 0.8
"""A node's flows are bounded again while that brings its gap under this share of the last."""
_CIRCULATION_WORTH = 1e-2
"""The most that a flow can save by circulating within its choice's tolerance."""


@dataclass(frozen=True)
class Effort:
    """How far a search goes. Nothing is timed, so a busy machine gives the same answer.

    It has `solves` nodes, and once it holds a physical dispatch, `work` as `HotLp` counts it. It
    does not branch on flows if that dispatch holds more than so many `directions`. Last, HiGHS's
    own search has `nodes`, unless flows circulate in a matrix of more than so many `entries`.
    """

    solves: int = 500
    work: float = 2e7
    directions: int = 500
    nodes: int = 2000
    entries: int = 10_000


BRIEF = Effort(work=6e6, directions=60)
"""For one of many clearings of a case, such as a draw of its demand."""


@dataclass
class Memory:
    """What outlives a search. `duals` are those of the top branches, which bound their cost under
    any other load too. `directions` are those in which the last descent left the flows.
    """

    duals: dict[tuple, np.ndarray] = field(default_factory=dict)
    directions: Ranges = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Node:
    """`branch` is the choice split, whether this is its near side, and the parent's cost.

    A node that waits only because flows circulate has its `solution`. `upper` bounds the columns
    in any dispatch that beats the incumbent.
    """

    ranges: Ranges
    bound: float = -np.inf
    branch: tuple[int, bool, float] | None = None
    solution: Solution | None = None
    upper: np.ndarray | None = None


class Search:
    def __init__(self, nodes: Nodes, effort: Effort, memory: Memory) -> None:
        self.nodes, self.effort, self.memory = nodes, effort, memory
        self.continuous, self.choices = nodes.continuous, nodes.choices
        self.waiting = [_Node(nodes.root)]
        self.set_aside: list[_Node] = []
        self.work_limit = np.inf
        self.rises: dict[tuple[int, bool], float] = {}

    def first_solve(self) -> Solution | None:
        """The optimum with the flows left free, as far as the effort allows."""
        while self._has_effort() and (node := self._next()):
            if node.solution:
                return node.solution
            self._plunge(node)
        return self.nodes.incumbent and self.nodes.incumbent[0]

    def best(self) -> tuple[Solution, Ranges]:
        """The best dispatch found, with its `gap`, and its ranges. The basis is left there."""
        nodes = self.nodes
        try:
            self.first_solve()
            self._resolve()
            self._hand_over()
        except ClearingError:
            if not nodes.incumbent:
                raise
        if nodes.incumbent:
            solution, ranges = nodes.incumbent
            gap = solution.objective - self._bound() if self._bound() < nodes.cutoff else 0.0
            return replace(nodes.return_to(solution, ranges), gap=gap), ranges
        if self._bound() < np.inf:
            cause = f"{len(nodes.seen)} discrete choices could not be settled"
            raise ClearingError("search_limit", cause)
        raise ClearingError("infeasible", "no dispatch keeps the limits that cannot be violated")

    def _resolve(self) -> None:
        """Descend from each setting of the decisive choices that may hold the optimum, the
        cheapest first. Then branch on the flows.
        """
        while self._has_effort() and (node := self._next()):
            if node.solution:
                self._descend(node)
                self.waiting.remove(node)
                self.set_aside.append(node)
                self.work_limit = min(self.work_limit, self.continuous.lp.work + self.effort.work)
            else:
                self._plunge(node)
        if not (self.nodes.incumbent or self.set_aside):
            solved = [node for node in self.waiting if node.solution]
            if node := min(solved, key=lambda node: node.bound, default=None):
                self._descend(node)
        self.waiting, self.set_aside = self.waiting + self.set_aside, []
        held = self.choices.directions(self.nodes.incumbent[1]) if self.nodes.incumbent else {}
        while len(held) <= self.effort.directions and self._has_effort() and (node := self._next()):
            self._plunge(node, flows_too=True)

    def _descend(self, node: _Node) -> None:
        """Repair what circulates at no cost. For the rest, start from the last directions."""
        nodes, before = self.nodes, self.nodes.incumbent
        solution = node.solution if nodes.latest is node.solution else nodes.solve(node.ranges)
        if solution is None or not (broken := nodes.judge(solution, node.ranges)):
            return
        nearest = self.choices.held(broken, (nodes.latest or solution).x, node.ranges)
        if self.memory.directions:
            nodes.descend({**nearest, **self.memory.directions, **node.ranges}, node.bound)
        if nodes.latest is None or not self.memory.directions:
            nodes.descend(nearest, node.bound)
        if nodes.incumbent is None:
            nodes.descend(node.ranges, node.bound)
        if nodes.incumbent and nodes.incumbent is not before:
            self.memory.directions = self.choices.directions(nodes.incumbent[1])

    def _has_effort(self) -> bool:
        has_work = self.nodes.incumbent is None or self.continuous.lp.work < self.work_limit
        return has_work and self.nodes.solves < self.effort.solves

    def _bound(self) -> float:
        """No dispatch that has not been seen costs less."""
        return min((node.bound for node in self.waiting + self.set_aside), default=np.inf)

    def _next(self) -> _Node | None:
        """The waiting node of lowest bound, if it may improve on the incumbent."""
        node = min(self.waiting, key=lambda node: node.bound, default=None)
        return node if node and node.bound < self.nodes.cutoff else None

    def _plunge(self, node: _Node, flows_too: bool = False) -> None:
        """Go down the near side, which takes few pivots, and leave the other sides waiting."""
        while self._has_effort() and node.bound < self.nodes.cutoff:
            children = self._flow_children(node) if flows_too else self._children(node)
            self.waiting.remove(node)
            self.waiting += children
            if not children or (node := children[-1]).solution:
                return

    def _visit(self, node: _Node) -> Solution | None:
        """The node's solution, unless it cannot beat the incumbent."""
        solution = self.nodes.solve(node.ranges, node.upper)
        cost = np.inf if solution is None else solution.objective
        if node.branch:
            number, is_near, before = node.branch
            self.rises[number, is_near] = min(cost, self.nodes.cutoff) - before
            is_top = len(node.ranges) == 1 and self.choices.decisive[number]
            if solution and is_top and node.upper is None:
                self.memory.duals[tuple(node.ranges.items())] = solution.duals
        return solution if cost < self.nodes.cutoff else None

    def _children(self, node: _Node) -> list[_Node]:
        """The sides of a decisive choice; or the node again, solved, if only flows circulate."""
        nodes, solution = self.nodes, self._visit(node)
        if solution is None or not (broken := nodes.judge(solution, node.ranges, repair=False)):
            return []
        if not (decisive := [n for n in broken if self.choices.decisive[n]]):
            return [_Node(node.ranges, solution.objective, solution=solution)]
        if len(decisive) > 1 and not (nodes.incumbent or nodes.circulates):
            ranges = nodes.dive(node.ranges, decisive, flows_too=False)
            if nodes.circulates and (dived := nodes.latest):
                self.waiting.append(_Node(ranges, dived.objective, solution=dived))
        return self._branches(node, decisive, solution)

    def _flow_children(self, node: _Node) -> list[_Node]:
        """The node again with its flows bounded, while that pays; then the sides of any choice."""
        nodes, solution = self.nodes, self._visit(node)
        if solution is None:
            return []
        cost, broken = solution.objective, self.choices.broken(solution.x, node.ranges)
        nodes.seen.update(broken)
        if not broken:
            # Prices must not rest on the bounds, so directions are held in their place.
            flows = [n for n in sorted(nodes.seen) if not self.choices.decisive[n]]
            nodes.descend(self.choices.held(flows, solution.x, node.ranges), cost)
            if cost + _CIRCULATION_WORTH < nodes.cutoff:
                self.set_aside.append(replace(node, bound=cost))
            return []
        gap, flows = nodes.cutoff - cost, [n for n in broken if not self.choices.decisive[n]]
        is_new = node.upper is None or node.branch is not None
        if (
            flows
            and gap < np.inf
            and (is_new or gap < _LEAST_NARROWING * (nodes.cutoff - node.bound))
        ):
            upper = (nodes.vectors.upper if node.upper is None else node.upper).copy()
            ranges = Reach(self.continuous, solution, gap).narrow(
                self.choices, flows, node.ranges, upper
            )
            return [_Node(ranges, cost, upper=upper)]
        return self._branches(node, [n for n in broken if n not in flows] or flows, solution)

    def _branches(self, node: _Node, broken: list[int], mixed: Solution) -> list[_Node]:
        """Split round the nearest option the choice whose sides raised the cost most before."""

        def promise(number: int) -> float:
            near, far = (self.rises.get((number, side), np.inf) for side in (True, False))
            return max(near, 1e-6) * max(min(far, 1e12), 1e-6)

        number, cost, sides = max(broken, key=promise), mixed.objective, []
        first, last = node.ranges.get(number) or self.choices.whole(number)
        option = self.choices.nearest(number, mixed.x, node.ranges)
        for part in ((first, option - 1), (option + 1, last), (option, option)):
            if part[0] <= part[1]:
                ranges, branch = (
                    {**node.ranges, number: part},
                    (number, part == (option, option), cost),
                )
                sides.append(
                    _Node(ranges, max(cost, self._known(ranges)), branch, upper=node.upper)
                )
        return sides

    def _known(self, ranges: Ranges) -> float:
        """A bound on a node's cost from the duals that it had in an earlier search."""
        if (duals := self.memory.duals.get(tuple(ranges.items()))) is None:
            return -np.inf
        within = self.choices.restrict(self.nodes.vectors, ranges)
        return np.inf if within is None else self.continuous.least_cost(within, duals)

    def _hand_over(self) -> None:
        """Let HiGHS choose among the choices seen broken, and solve each of its answers exactly.

        That may break further choices, and gives further tangents. It ends when HiGHS's bound
        meets the best solution, its answer repeats, or its nodes are spent.
        """
        nodes, choices, left, tried = self.nodes, self.choices, self.effort.nodes, []
        is_small = self.continuous.matrix.nnz <= self.effort.entries
        if not (is_small or choices.decisive[list(nodes.seen)].all()):
            return
        mixed = None
        while left > 0 and self._bound() < nodes.cutoff:
            within = choices.restrict(nodes.vectors, nodes.root) or nodes.vectors
            mixed = mixed or MixedProblem(self.continuous.matrix, within)
            allowed = {n: nodes.root.get(n) or choices.whole(n) for n in sorted(nodes.seen)}
            for number in allowed.keys() - mixed.binaries:
                mixed.add_choice(number, choices.choices[number], allowed[number])
            for solution in filter(None, (nodes.latest, nodes.incumbent and nodes.incumbent[0])):
                mixed.add_tangents(solution.x)
            answer = mixed.solve(left)
            left -= answer.nodes
            bound = np.inf if answer.is_optimal and answer.taken in tried else answer.bound
            self.waiting, self.set_aside = [_Node(nodes.root, max(self._bound(), bound))], []
            if answer.taken is not None and self._bound() < nodes.cutoff:
                tried.append(answer.taken)
                taken = {n: allowed[n][0] + place for n, place in answer.taken.items()}
                nodes.descend({**nodes.root, **{n: (k, k) for n, k in taken.items()}}, bound)
