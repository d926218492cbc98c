"""The cheapest way round the bounds that a basis rests on, for many needs at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array

from ..solver.program import shape
from .basis import NOISE

_MOST_ENUMERATED = 4
_OPTIONS = {"output_flag": False, "threads": 1, "presolve": "off", "solver": "simplex"}


@dataclass(frozen=True)
class Moves:
    """A row for each way in which a column can leave its value.

    `effect` is on the degenerate variables. Where the dispatch keeps two options of a choice, the
    pins say which moves each forbids: a detour must keep one of the two.
    """

    effect: csr_array
    cost: np.ndarray
    first_pins: csr_array
    last_pins: csr_array

    def part(self, moves: np.ndarray, rows: np.ndarray) -> "Moves":
        """Some moves and variables, with only the choices that can split them."""
        first, last = self.first_pins[moves], self.last_pins[moves]
        split = np.intersect1d(first.indices, last.indices)
        return Moves(self.effect[moves][:, rows], self.cost[moves], first[:, split], last[:, split])

    def forbidden(self, choices: np.ndarray, keeps_last: np.ndarray) -> np.ndarray:
        """The moves that are ruled out if these choices keep their first or last option."""
        first, last = np.zeros((2, shape(self.first_pins)[1]))
        first[choices], last[choices] = ~keeps_last, keeps_last
        return self.first_pins @ first + self.last_pins @ last > 0


def detour_costs(moves: Moves, needs: csr_array) -> np.ndarray:
    """For each row of `needs`: min cost·t, where effectᵀ t = need and t ≥ 0; else NaN."""
    least = np.full(shape(needs)[0], np.nan)
    for forbidden, cost in _variants(moves) if len(moves.cost) else ():
        least = np.fmin(least, _Detours(moves, forbidden, cost).costs(needs))
    return least


def _variants(moves: Moves) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The moves to forbid and the costs to steer by, in each problem that must be solved.

    A move that pays belongs to an option that the prices were not taken from, such as the other
    direction of an idle line at a negative price. Each mix of those options is tried. If there are
    too many, such moves are steered by as if free, which is exact on a spur.
    """
    pays = (moves.cost < 0).astype(float)
    choices = np.flatnonzero(pays @ (moves.first_pins + moves.last_pins))
    if len(choices) > _MOST_ENUMERATED:
        yield np.zeros(len(pays), dtype=bool), moves.cost.clip(0)
        return
    for keeps_last in product((False, True), repeat=len(choices)):
        yield moves.forbidden(choices, np.array(keeps_last, dtype=bool)), moves.cost


class _Detours:
    """One hot linear program. A basis that is optimal for one need serves all that it can meet."""

    def __init__(self, moves: Moves, forbidden: np.ndarray, cost: np.ndarray) -> None:
        self.moves, self.forbidden = moves, forbidden
        self.highs: Any = highspy.Highs()
        for option, value in _OPTIONS.items():
            self.highs.setOptionValue(option, value)
        effect, zeros = moves.effect, np.zeros(shape(moves.effect)[1])
        self.highs.addRows(len(zeros), zeros, zeros, 0, [], [], [])
        bounds = np.zeros(len(cost)), np.where(forbidden, 0, np.inf)
        entries = effect.nnz, effect.indptr[:-1], effect.indices, effect.data
        self.highs.addCols(len(cost), cost, *bounds, *entries)

    def costs(self, needs: csr_array) -> np.ndarray:
        found = np.full(shape(needs)[0], np.nan)
        for members in _alike(needs):
            rows = needs.indices[slice(*needs.indptr[members[0] : members[0] + 2])]
            amounts = needs.data[needs.indptr[members] + np.arange(len(rows))[:, None]]
            sizes = np.abs(amounts).max(axis=0)
            amounts, waiting = amounts / sizes, np.arange(len(members))
            while len(waiting):
                cost = self._meet(rows, amounts[:, waiting])
                found[members[waiting]] = cost * sizes[waiting]
                waiting = waiting[1:][np.isnan(cost[1:])]
            self.highs.changeRowsBounds(len(rows), rows, *np.zeros((2, len(rows))))
        return found

    def _meet(self, rows: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Solve for the first column of `amounts`. The cost of each that this meets, or NaN."""
        first = amounts[:, 0].copy()
        self.highs.changeRowsBounds(len(rows), rows, first, first)
        forbidden, cost = self.forbidden, np.full(amounts.shape[1], np.nan)
        while self._run():
            basic, sizes, is_met = self._on_basis(rows, amounts, forbidden)
            against_first = self.moves.first_pins[basic].T @ sizes
            against_last = self.moves.last_pins[basic].T @ sizes
            is_mixed = np.minimum(against_first, against_last) > NOISE
            if not len(mixed := np.flatnonzero(is_mixed[:, 0])):
                is_met = is_met & ~is_mixed.any(axis=0) | (np.arange(len(cost)) == 0)
                cost[is_met] = self.moves.cost[basic] @ sizes[:, is_met]
                break
            # The detour burns power by mixing two options. Keep the one that it leans to.
            leans_last = against_first[mixed, 0] > against_last[mixed, 0]
            forbidden = self._forbid(forbidden, forbidden | self.moves.forbidden(mixed, leans_last))
        self._forbid(forbidden, self.forbidden)
        return cost

    def _on_basis(
        self, rows: np.ndarray, amounts: np.ndarray, forbidden: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The basic moves, their sizes for each column of `amounts`, and if those are allowed."""
        inverse = np.array([self.highs.getBasisInverseCol(row)[1] for row in rows.tolist()])
        places = np.flatnonzero(np.abs(inverse).max(axis=0) > NOISE)
        basic = np.asarray(self.highs.getBasicVariables()[1])[places]
        sizes = inverse[:, places].T @ amounts
        is_move = (basic >= 0) & ~forbidden[basic.clip(0)]
        worst = np.where(is_move[:, None], sizes, -np.abs(sizes)).min(axis=0, initial=0)
        return basic[is_move], sizes[is_move], worst > -NOISE

    def _run(self) -> bool:
        for _ in range(2):
            self.highs.run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            self.highs.clearSolver()
        return False

    def _forbid(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        if len(at := np.flatnonzero(old != new)):
            self.highs.changeColsBounds(
                len(at), at, np.zeros(len(at)), np.where(new[at], 0, np.inf)
            )
        return new


def _alike(needs: csr_array) -> list[np.ndarray]:
    """The rows of `needs` in groups whose entries are in the same places, with the same signs."""
    needs.sort_indices()
    signed = np.where(needs.data > 0, needs.indices, ~needs.indices)
    groups: dict[bytes, list[int]] = {}
    for row, own in enumerate(np.split(signed, needs.indptr[1:-1])):
        groups.setdefault(own.tobytes(), []).append(row)
    return [np.array(members) for members in groups.values()]
