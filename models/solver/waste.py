"""Losses that cannot exist, where they cost nothing: found, and removed without a search.

At a price of zero the LP is content with flows that circulate and with loss segments used out of
turn. Its optima all share their duals, so a second objective picks the one that loses least.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from .program import Program, Solution, Vectors
from .sloped import HotQp

TIE_BREAKS = ("movement_down", "movement_up", "tie_break_behind", "tie_break_ahead")

_MOST_TIE_BREAK = 1e-3
"""A dearer tie-break is a real cost."""
_NO_PRICE, _NO_MW = 1e-6, 1e-6
# In the second objective. A MW of loss outweighs any tie-break, and a MW of flow costs a little,
# for the sake of links that have no loss.
_LOSS_WEIGHT, _TIE_BREAK_WEIGHT, _FLOW_WEIGHT = 10.0, 1e3, 1e-4


class Waste:
    """The losses and tie-breaks of one program, and of any copy with other numbers."""

    def __init__(self, program: Program, continuous: HotQp) -> None:
        self.program, self.continuous = program, continuous
        losses = program.variables.where("forward_loss", "reverse_loss")
        self.factors = csr_array(program.composition[losses])
        self.loss_terms = csr_array(program.terms[:, losses].T)
        self.segments = program.columns.where("forward_segment", "reverse_segment")
        self.loss_of = csr_array(self.factors[:, self.segments].T != 0)
        ties = program.columns.where(*TIE_BREAKS)
        self.tie_breaks = ties[program.price[ties] <= _MOST_TIE_BREAK]
        self.pieces = program.columns.where("energy_offer")
        rows = abs(continuous.transposed[self.tie_breaks])
        self.ties_to_pieces = csr_array(rows @ abs(program.matrix[:, self.pieces]))

    def invented(self, x: np.ndarray) -> list[int]:
        """The AC loss segments that carry more than their turn allows."""
        return np.flatnonzero(x > self.program.due(x).clip(0) + _NO_MW).tolist()

    def unpaid(self, solution: Solution) -> np.ndarray:
        """The segments in use whose loss costs nothing, or earns money."""
        is_paid = self.loss_terms @ solution.duals < -_NO_PRICE
        return self.segments[(self.loss_of @ is_paid == 0) & (solution.x[self.segments] > _NO_MW)]

    def needless_tie_breaks(self, solution: Solution) -> np.ndarray:
        """The tie-breaks on offers whose piece at $0.00 is at the margin.

        Such an offer would sooner burn energy than move, which makes a price of zero negative.
        """
        at, vectors = self.pieces, solution.vectors
        price = vectors.price[at]
        reduced = price - self.continuous.transposed[at] @ solution.duals
        is_free = (price >= 0) & (price < _MOST_TIE_BREAK) & (abs(reduced) < 2 * _MOST_TIE_BREAK)
        return self.tie_breaks[self.ties_to_pieces @ is_free > 0]

    def removed(self, solution: Solution, suspects: list[int]) -> Solution:
        """The optimum with these duals that loses least, if some suspect column's loss is free.

        The basis moves there, and stays optimal for the first objective.
        """
        if not suspects:
            return solution
        is_priced = abs(self.loss_terms @ solution.duals) > _NO_PRICE
        is_free = self.segments[self.loss_of @ is_priced == 0]
        if not (solution.x[np.intersect1d(is_free, suspects).astype(int)] > _NO_MW).any():
            return solution
        price = _LOSS_WEIGHT * self.factors.sum(axis=0)
        price[self.segments] += _FLOW_WEIGHT
        price[self.tie_breaks] = _TIE_BREAK_WEIGHT * self.program.price[self.tie_breaks]
        x = self.continuous.solve_flat(replace(self.optima(solution), price=price))
        return solution if x is None else replace(solution, x=x)

    def optima(self, solution: Solution) -> Vectors:
        """Bounds that hold in place every column and row that cannot move for nothing."""
        vectors, x, duals = solution.vectors, solution.x, solution.duals
        reduced = vectors.price - self.continuous.transposed @ duals
        stays, binds = (abs(reduced) > _NO_PRICE) | (vectors.slope > 0), abs(duals) > _NO_PRICE
        activity = self.continuous.matrix @ x
        return replace(
            vectors,
            lower=np.where(stays, x, np.minimum(vectors.lower, x)),
            upper=np.where(stays, x, np.maximum(vectors.upper, x)),
            row_lower=np.where(binds, activity, np.minimum(vectors.row_lower, activity)),
            row_upper=np.where(binds, activity, np.maximum(vectors.row_upper, activity)),
        )
