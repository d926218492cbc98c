"""Price-bonding factors: how the marginal resources move, with the active set held."""

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack, vstack
from scipy.sparse.linalg import splu

from ..solver.program import shape
from .basis import PRICE_TOLERANCE, ROUNDING, Basis, pruned, unit_rows
from .labels import is_resource

_MOST_DENSE = 2_000_000
_STUCK = 1e-12


def marginal_moves(basis: Basis, changes: csr_array) -> csr_array:
    """For each row of `changes`, a rise in the rows' bounds, how far each resource's column moves.

    With flat offers only the basic columns move. Sloped pieces at the margin move too, basic or
    not, and share the change so that their prices stay level with the duals.
    """
    basic = np.flatnonzero(basis.is_basic & is_resource(basis.program))
    responses = basis.responses(basic)
    moves = pruned(changes @ responses.T, ROUNDING)
    slope = basis.program.slope
    is_marginal = np.abs(basis.reduced) < PRICE_TOLERANCE
    # A piece that has just filled gives way to less load, the side from which prices are taken.
    others = np.flatnonzero((slope > 0) & is_marginal & basis.can_fall & ~basis.is_basic)
    sloped = np.flatnonzero(slope[basic] > 0)
    if len(others) and len(sloped):
        give = np.where(is_marginal[basic[sloped]], 1, _STUCK) / slope[basic[sloped]]
        effect = pruned(responses @ basis.by_column[others].T, ROUNDING)
        moves = _shared(moves, effect, sloped, give, 1 / slope[others])
        basic = np.concatenate([basic, others])
    return csr_array(moves @ unit_rows(basic, len(slope)))


def cleared_prices(basis: Basis) -> np.ndarray:
    """Each column's price where it cleared.

    An offer curve is vertical where it ends. A sloped piece that is marginal there, with no other
    to take its place, has the price at which the duals meet that stretch.
    """
    at_end = (basis.program.slope > 0) & basis.is_basic & ~(basis.can_rise & basis.can_fall)
    return basis.marginal_price - basis.reduced * at_end


def _shared(
    alone: csr_array, effect: csr_array, sloped: np.ndarray, give: np.ndarray, others: np.ndarray
) -> csr_array:
    """The least-cost moves of the basic columns and then the other sloped ones.

    `alone` is how the basic columns would move by themselves, and a unit of another piece spares
    them `effect`. A piece gives 1 ÷ slope MW for a unit of price, so with E the rows of `effect`
    for the `sloped` basic columns, the prices of those rise by u, where

        (give + E·others·Eᵀ) u = alone,   and the other pieces move by others·Eᵀ u.
    """
    follows = csr_array(effect[sloped] @ diags_array(others))
    system = splu(csc_array(diags_array(give) + follows @ effect[sloped].T))
    knock_on = csr_array(follows @ hstack([-effect.T, eye_array(len(others))]))
    step = max(_MOST_DENSE // shape(knock_on)[1], 1)
    parts = []
    for start in range(0, max(shape(alone)[0], 1), step):
        own = alone[start : start + step]
        rise = system.solve(own[:, sloped].toarray().T).T
        touched = np.flatnonzero(rise.any(axis=0))
        moves = rise[:, touched] @ knock_on[touched]
        moves[:, : own.shape[1]] += own.toarray()
        parts.append(csr_array(moves * (np.abs(moves) > ROUNDING)))
    return csr_array(vstack(parts))
