"""How far a flow can move in any dispatch that beats the best one known.

A relaxation lets each line carry its whole capacity both ways at once, so its cost is a weak bound.
Most lines could not reverse, or not by much, for the money that is at stake.
"""

import numpy as np

from .choices import ChoiceSet, Ranges
from .program import Choice, Solution
from .sloped import HotQp

_NOISE = 1e-11
_MARGIN_MW = 1e-7


class Reach:
    """The moves away from `solution`, whose basis HiGHS holds, that add at most `budget`.

    The cost rises by at least Σ reduced cost × change, over the columns and the rows' activities.
    The basis gives a flow's change as another such sum, so its limit is a knapsack problem.
    """

    def __init__(self, continuous: HotQp, solution: Solution, budget: float) -> None:
        self.continuous, self.x, self.budget = continuous, solution.x, budget
        vectors, matrix, x = solution.vectors, continuous.matrix, solution.x
        reduced = vectors.price + vectors.slope * x - continuous.transposed @ solution.duals
        up, down = self._room(vectors.upper - x, reduced), self._room(x - vectors.lower, -reduced)
        plus, minus, activity = matrix.maximum(0), -matrix.minimum(0), matrix @ x
        row_up = np.minimum(vectors.row_upper - activity, plus @ up + minus @ down)
        row_down = np.minimum(activity - vectors.row_lower, plus @ down + minus @ up)
        self.cost = np.concatenate([reduced, solution.duals])
        self.up = np.concatenate([up, self._room(row_up, solution.duals)])
        self.down = np.concatenate([down, self._room(row_down, -solution.duals)])
        self.basic = continuous.basic_columns()

    def _room(self, room: np.ndarray, cost: np.ndarray) -> np.ndarray:
        return np.minimum(room, self.budget / cost.clip(1e-12)).clip(0)

    def narrow(
        self, choices: ChoiceSet, flows: list[int], ranges: Ranges, upper: np.ndarray
    ) -> Ranges:
        """`ranges` without the options that these flows cannot reach. Also lowers `upper`, since
        a flow that does not circulate is at least as great as any one of its segments.
        """
        narrowed = dict(ranges)
        for number in flows:
            choice = choices.choices[number]
            least, most = self._of(choice)
            for column, weight in choice.measure.items():
                upper[column] = min(upper[column], max(most if weight > 0 else -least, 0.0))
            allowed = ranges.get(number) or choices.whole(number)
            first, last = np.searchsorted(choice.edges, (least, most)).clip(*allowed).tolist()
            if (first, last) != allowed:
                narrowed[number] = first, last
        return narrowed

    def _of(self, choice: Choice) -> tuple[float, float]:
        """The least and the most that the choice's measure can be."""
        measure = np.zeros(len(self.x))
        measure[list(choice.measure)] = list(choice.measure.values())
        by_row = self.continuous.lp.transposed_solve(measure[self.basic] * (self.basic >= 0))
        effect = np.concatenate([measure - self.continuous.transposed @ by_row, by_row])
        at = np.flatnonzero(np.abs(effect) > _NOISE)
        now = float(measure @ self.x)
        return now - self._most(at, -effect[at]), now + self._most(at, effect[at])

    def _most(self, at: np.ndarray, effect: np.ndarray) -> float:
        """The greatest total effect, from the cheapest moves first."""
        gain = np.where(effect > 0, self.up[at], self.down[at]) * np.abs(effect)
        useful = np.flatnonzero(gain)
        gain, price = gain[useful], (self.cost[at[useful]] / effect[useful]).clip(1e-12)
        order = np.argsort(price)
        gain, spent = (np.cumsum(np.r_[0, own[order]]) for own in (gain, gain * price))
        return float(np.interp(self.budget, spent, gain)) + _MARGIN_MW
