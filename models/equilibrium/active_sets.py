"""Clearing many bids at once, from the active sets that the engine has found.

While the same bounds and rows bind, the optimum is a small linear system. Let u be the change that
the coefficients make in the marginal price of each part-cleared strategic column. Quantities and
duals are linear in u, and so are the conditions under which the set stays optimal. A bid is cleared
this way only if it meets them all, with the engine's nudge applied, so the answer is the engine's.
A set is kept only if its bounds alone hold every flow to one direction and its segments in order.
A bid that ties a flat tranche with another goes to the engine, whose tie-break settles it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..solver import NUDGE_MW
from ..solver.choices import ChoiceSet
from ..solver.program import Program, Solution, Vectors

_MOST_UNKNOWNS = 300
_MOST_SETS = 400
_AT_BOUND = 1e-7
_SLACK = 1e-8
_TIE = 2e-6


@dataclass(frozen=True, eq=False)
class ActiveSet:
    """`exact` and `nudged` are each the marginal costs of the `own` columns at u = 0.

    `can_tie` marks the margins that are prices, and that the bid for a flat tranche moves.
    """

    own: np.ndarray
    exact: np.ndarray
    nudged: np.ndarray
    feedback: np.ndarray
    readings: tuple[np.ndarray, np.ndarray]
    margins: tuple[np.ndarray, np.ndarray, np.ndarray]
    can_tie: np.ndarray

    def clear(self, bids: np.ndarray, tie: float = _TIE) -> tuple[np.ndarray, np.ndarray]:
        """For each row of coefficients, whether this set is optimal, and the readings if so."""
        markup = bids - 1
        own = markup[:, self.own, None]
        system = np.eye(len(self.own)) - own * self.feedback
        u = np.linalg.solve(system, own * np.column_stack([self.exact, self.nudged]))
        constant, by_u, by_markup = self.margins
        margins = constant - tie * self.can_tie + u[..., 1] @ by_u + markup @ by_markup
        holds = margins.min(axis=1) >= -_SLACK
        return holds, self.readings[0] + u[holds, :, 0] @ self.readings[1]


class ActiveSets:
    """The sets seen so far in one program, the latest to have been of use last.

    `scaled` has a row for each coefficient, marking the columns that it multiplies. `reader`
    turns the columns' values, followed by the duals, into the readings wanted.
    """

    def __init__(self, program: Program, scaled: np.ndarray, reader: np.ndarray) -> None:
        self.program, self.scaled, self.reader = program, scaled, reader
        self.matrix = program.matrix.toarray()
        self._choices = ChoiceSet(program.choices)
        self._known: list[ActiveSet] = []
        self._served: dict[bytes, list[ActiveSet]] = {}
        self._useless: set[bytes] = set()

    def clear(self, bids: np.ndarray, solve: Callable[[np.ndarray], Solution]) -> np.ndarray:
        """The readings for each row of `bids`. One that no known set clears goes to `solve`."""
        found, waiting = np.empty((len(bids), len(self.reader))), np.arange(len(bids))
        used: list[ActiveSet] = []

        def apply(active: ActiveSet) -> None:
            nonlocal waiting
            holds, readings = active.clear(bids[waiting])
            found[waiting[holds]], waiting = readings, waiting[~holds]
            used.extend([active] if len(readings) else [])

        # The sets that served a batch of the same spread before are the likeliest to serve again.
        spread = np.ptp(bids, axis=0).round(1).tobytes()
        likely = dict.fromkeys(self._served.get(spread, ()))
        for active in likely | dict.fromkeys(reversed(self._known)):
            if not len(waiting):
                break
            apply(active)
        while len(waiting):
            first, waiting = waiting[0], waiting[1:]
            solution = solve(bids[first])
            found[first] = self.reader @ np.r_[solution.x, solution.duals]
            if active := self._learn(bids[first], solution):
                used.append(active)
                apply(active)
        used = self._served[spread] = list(dict.fromkeys(used))
        self._known = [*(known for known in self._known if known not in used), *used][-_MOST_SETS:]
        return found

    def _learn(self, bids: np.ndarray, solution: Solution) -> ActiveSet | None:
        """The set of the optimum for `bids`, if it gives that optimum back.

        At a degenerate point the set may also need the columns that rest on a bound at no cost, or
        the rows that bind at no price.
        """
        # The engine may have pinned some choices. A set must be optimal without that.
        vectors = replace(solution.vectors, lower=self.program.lower, upper=self.program.upper)
        x, duals = solution.x, solution.duals
        columns = _sides(x, vectors.lower, vectors.upper)
        rows = _sides(self.matrix @ x, vectors.row_lower, vectors.row_upper)
        is_held = np.abs(vectors.price + vectors.slope * x - duals @ self.matrix) > 1e-6
        is_priced = (np.abs(duals) > 1e-9) | (vectors.row_lower == vectors.row_upper)
        key = np.concatenate([columns, rows, is_held, is_priced]).tobytes()
        if key in self._useless:
            return None
        loosened = columns * (is_held | (vectors.lower == vectors.upper))
        for binding, pinned in product((rows * is_priced, rows), (columns, loosened)):
            if self._choices.broken(np.where(pinned == 0, np.inf, x), {}):
                continue
            found = self._solve(vectors, pinned, binding * self.matrix[:, pinned == 0].any(axis=1))
            if found and found.clear(bids[None], tie=0)[0][0]:
                return found
        self._useless.add(key)
        return None

    def _solve(self, vectors: Vectors, columns: np.ndarray, rows: np.ndarray) -> ActiveSet | None:
        """price + slope·x + u = matrixᵀ·duals in the free columns, and the binding rows hold."""
        program, matrix = self.program, self.matrix
        free, binding = np.flatnonzero(columns == 0), np.flatnonzero(rows)
        if not 0 < len(free) + len(binding) <= _MOST_UNKNOWNS:
            return None
        block = matrix[binding][:, free]
        system = np.block(
            [[np.diag(program.slope[free]), -block.T], [block, np.zeros((len(binding),) * 2)]]
        )
        if np.linalg.cond(system) > 1e11:
            return None
        fixed = np.select([columns < 0, columns > 0], [vectors.lower, vectors.upper], 0.0)
        limit = np.where(rows < 0, vectors.row_lower, vectors.row_upper) - matrix @ fixed
        nudge = NUDGE_MW * program.nudge
        strategic = np.flatnonzero(self.scaled[:, free].any(axis=0))
        # One right-hand side each: exact, nudged, and a unit of each u.
        sides = [np.r_[-program.price[free], (limit + move)[binding]] for move in (0, nudge)]
        answers = np.linalg.solve(system, np.c_[*sides, -np.eye(len(system))[:, strategic]]).T
        x, duals = np.zeros((len(answers), len(fixed))), np.zeros((len(answers), len(rows)))
        x[:, free], duals[:, binding] = answers[:, : len(free)], answers[:, len(free) :]
        x[:2] += fixed

        # Every margin must not be negative. Each is given with the nudge, then for each u and bid.
        one = np.r_[1.0, np.zeros(len(strategic))][:, None]
        activity = x[1:] @ matrix.T - one * nudge
        marginal = program.price + program.slope * fixed
        pinned = np.flatnonzero((columns != 0) & (vectors.lower < vectors.upper))
        margins = [
            -(columns * (one * marginal - duals[1:] @ matrix))[:, pinned],
            -(rows * duals[1:])[:, (rows != 0) & (vectors.row_lower < vectors.row_upper)],
            *_room(x[1:], vectors.lower, vectors.upper, columns == 0),
            *_room(activity, vectors.row_lower, vectors.row_upper, rows == 0),
            one,
        ]
        joined = np.hstack(margins)
        by_markup = np.zeros((len(self.scaled), joined.shape[1]))
        by_markup[:, : len(pinned)] = -(columns * marginal * self.scaled)[:, pinned]
        own = free[strategic]
        is_flat = (self.scaled * (program.slope == 0)).any(axis=1)
        moves = np.vstack([joined[1:][program.slope[own] == 0], by_markup[is_flat]])
        is_price = np.arange(joined.shape[1]) < margins[0].shape[1] + margins[1].shape[1]
        readings = np.hstack([x, duals]) @ self.reader.T
        exact, nudged = program.price[own] + program.slope[own] * x[:2, own]
        return ActiveSet(
            self.scaled[:, own].argmax(axis=0),
            exact,
            nudged,
            (program.slope[own] * x[2:, own]).T,
            (readings[0], readings[2:]),
            (joined[0], joined[1:], by_markup),
            is_price & (np.abs(moves) > _SLACK).any(axis=0),
        )


def _sides(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """-1 at the lower bound, 1 at the upper, and 0 between."""
    at_bounds = [values - lower < _AT_BOUND, upper - values < _AT_BOUND]
    return np.select(at_bounds, [-1, 1], 0).astype(np.int8)


def _room(
    values: np.ndarray, lower: np.ndarray, upper: np.ndarray, wanted: np.ndarray
) -> list[np.ndarray]:
    """The distance to each finite bound. Only the first row of `values` holds a constant."""
    found = []
    for sign, bound in ((1, lower), (-1, upper)):
        at = wanted & np.isfinite(bound)
        room = sign * values[:, at]
        room[0] -= sign * bound[at]
        found.append(room)
    return found
