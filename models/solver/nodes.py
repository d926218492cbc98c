"""Solving the nodes of one search, and keeping the best physical dispatch that they give."""

from dataclasses import replace

import numpy as np

from .choices import ChoiceSet, Ranges
from .program import Solution, Vectors
from .waste import Waste

COST_TOLERANCE = 1e-5
_MOST_TURNS, _MOST_IDLE_TURNS = 30, 2
_PATIENT_ROUNDS = 3


class Nodes:
    """A node is `vectors` within some ranges of the choices. None leaves the ranges of `root`.

    `latest` is the solution at which the basis stands. `seen` are the choices found broken, and
    `circulates` says that some node broke only those of flows.
    """

    def __init__(self, waste: Waste, choices: ChoiceSet, vectors: Vectors, root: Ranges) -> None:
        self.continuous, self.waste, self.choices = waste.continuous, waste, choices
        self.vectors, self.root = vectors, root
        self.latest: Solution | None = None
        self.incumbent: tuple[Solution, Ranges] | None = None
        self.circulates = False
        self.cutoff = np.inf
        self.solves = 0
        self.seen: set[int] = set()

    def solve(self, ranges: Ranges, upper: np.ndarray | None = None) -> Solution | None:
        """The node's optimum, under tighter bounds on its columns if `upper` is given."""
        self.solves += 1
        vectors = self.vectors if upper is None else replace(self.vectors, upper=upper)
        restricted, self.latest = self.choices.restrict(vectors, ranges), None
        if restricted is not None:
            self.latest = self.continuous.solve(restricted)
        return self.latest

    def judge(self, solution: Solution, ranges: Ranges, repair: bool = True) -> list[int]:
        """The choices that the latest solution breaks. If none, it may be the new incumbent."""
        cost, broken = solution.objective, self.choices.broken(solution.x, ranges)
        if broken and repair:
            solution = self.latest = self.waste.removed(solution, self.choices.columns_of(broken))
            broken = self.choices.broken(solution.x, ranges)
        if not broken and cost < self.cutoff:
            self.incumbent = solution, ranges
            self.cutoff = cost - COST_TOLERANCE - 1e-13 * abs(cost)
        self.circulates |= bool(broken) and not self.choices.decisive[broken].any()
        self.seen.update(broken)
        return broken

    def dive(self, ranges: Ranges, broken: list[int], flows_too: bool = True) -> Ranges:
        """Hold every broken choice to its nearest option, all together, until none is left."""
        rounds = 0
        while broken and self.latest is not None:
            if flows_too and (rounds := rounds + 1) > _PATIENT_ROUNDS:
                # The waste moves from line to line. Hold all those that would have it.
                broken = broken + self.choices.directions_using(self.waste.unpaid(self.latest))
            ranges, solution = self._hold(broken, self.latest.x, ranges)
            broken = self.judge(solution, ranges, flows_too) if solution else []
            broken = [n for n in broken if flows_too or self.choices.decisive[n]]
        return ranges

    def _hold(
        self, broken: list[int], x: np.ndarray, ranges: Ranges
    ) -> tuple[Ranges, Solution | None]:
        """Solve with the choices held. If they contradict each other, hold directions alone.

        Two links that run against each other cannot both keep their loss segments.
        """
        held = self.choices.held(broken, x, ranges)
        directions = [number for number in broken if self.choices.is_direction[number]]
        if (solution := self.solve(held)) or len(directions) in (0, len(broken)):
            return held, solution
        held = self.choices.held(directions, x, ranges)
        return held, self.solve(held)

    def descend(self, ranges: Ranges, floor: float) -> None:
        """Dive, then turn each held choice that presses against its next option, while that pays.

        So no price rests on a flow that is at zero only because of the direction chosen for it.
        It ends early at a cost of `floor`, which no dispatch here can beat.
        """
        cost, idle_turns = np.inf, 0
        for _ in range(_MOST_TURNS):
            if (solution := self.solve(ranges)) is None:
                return
            ranges = self.dive(ranges, self.judge(solution, ranges))
            if (solution := self.latest) is None or floor >= self.cutoff:
                return
            idle_turns += solution.objective > cost - COST_TOLERANCE
            reduced = solution.vectors.price - self.continuous.transposed @ solution.duals
            turns = self.choices.pressed(solution.x, reduced, ranges, self.root)
            if not turns or idle_turns > _MOST_IDLE_TURNS:
                return
            cost, ranges = min(cost, solution.objective), {**ranges, **turns}

    def return_to(self, solution: Solution, ranges: Ranges) -> Solution:
        """The incumbent, with the basis at it, and with no loss invented that costs nothing."""
        again = solution if self.latest is solution else self.solve(ranges)
        if again is None:
            return solution
        broken = self.choices.broken(again.x, ranges)
        again = self.waste.removed(
            again, self.choices.columns_of(broken) + self.waste.invented(again.x)
        )
        return solution if self.choices.broken(again.x, ranges) else again
