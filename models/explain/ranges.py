"""Price ranges: the one-sided derivatives of the least cost with respect to a node's load.

The basis serves a little more load at the node's price, unless that would push some basic variable
past a bound on which it already rests. Then other columns must make good the difference, at their
reduced costs. That detour is a linear program with one row for each such degenerate variable, and
it falls into many small parts that do not touch.
"""

import numpy as np
from scipy.sparse import bmat, csr_array, eye_array, vstack
from scipy.sparse.csgraph import connected_components

from ..solver.choices import ChoiceSet
from ..solver.program import shape
from .basis import MW_TOLERANCE, PRICE_TOLERANCE, ROUNDING, Basis, pruned, unit_rows
from .detours import Moves, detour_costs


def price_margins(basis: Basis, choices: ChoiceSet, loads: csr_array) -> np.ndarray:
    """For each row of `loads`, what less load saves and more load costs, less the price."""
    sides = _disputed(choices, basis.x)
    is_closed = sides[0].multiply(sides[1]).sum(axis=0) > 0
    is_tied = (sides[0] + sides[1]).sum(axis=0) > 0
    activity, bounds = basis.matrix @ basis.x, basis.solution.vectors
    can_rise = np.concatenate(
        [basis.can_rise & ~is_closed, bounds.row_upper - activity > MW_TOLERANCE]
    )
    can_fall = np.concatenate(
        [basis.can_fall & ~is_closed, activity - bounds.row_lower > MW_TOLERANCE]
    )
    is_free = can_rise & can_fall
    is_free[: len(is_tied)] &= ~is_tied
    is_basic = np.concatenate([basis.is_basic, basis.is_slack])
    inverse = _inverse_rows(basis, np.flatnonzero(is_basic & ~is_free))

    may_move = ~(is_basic & is_free)
    rising, falling = np.flatnonzero(can_rise & may_move), np.flatnonzero(can_fall & may_move)
    signs = np.repeat([1.0, -1.0], [len(rising), len(falling)])
    steps = unit_rows(np.concatenate([rising, falling]), len(is_basic), signs)
    with_slacks = vstack([basis.by_column, -eye_array(len(activity))], format="csr")
    cost = steps @ np.concatenate([basis.reduced, basis.duals])
    moves = Moves(
        pruned(steps @ with_slacks @ inverse.T),
        np.where(cost < -PRICE_TOLERANCE, cost, cost.clip(0)),
        *(csr_array(abs(steps[:, : len(basis.x)]) @ side.T) for side in sides),
    )
    return _by_part(moves, pruned(loads @ inverse.T))


def _disputed(choices: ChoiceSet, x: np.ndarray) -> tuple[csr_array, csr_array]:
    """By choice, the columns pinned by the first option that `x` keeps, and by the last.

    The two differ where `x` is on the boundary between options, as on an idle line.
    """
    count = len(choices.first) - 1
    if not count:
        return csr_array((0, len(x))), csr_array((0, len(x)))
    distance, starts = choices.distances(x), choices.first[:-1]
    owner = np.repeat(np.arange(count), np.diff(choices.first))
    kept = distance <= np.minimum.reduceat(distance, starts)[owner] + MW_TOLERANCE
    number = np.arange(len(distance))
    first = np.minimum.reduceat(np.where(kept, number, len(number)), starts)
    last = np.maximum.reduceat(np.where(kept, number, -1), starts)
    entries = np.ones(len(choices.option)), (choices.option, choices.column)
    pins = csr_array(entries, shape=(len(number), len(x)))
    return pins[first], pins[last]


def _inverse_rows(basis: Basis, variables: np.ndarray) -> csr_array:
    """Rows of the basis inverse for basic columns, and then for slack rows counted after them."""
    width = len(basis.x)
    columns, rows = variables[variables < width], variables[variables >= width] - width
    terms = basis.basic_terms[rows]
    needed = np.union1d(columns, terms.indices)
    responses = basis.responses(needed)
    slacks = terms[:, needed] @ responses - unit_rows(rows, len(basis.duals))
    return pruned(vstack([responses[np.searchsorted(needed, columns)], slacks]), ROUNDING)


def _by_part(moves: Moves, needs: csr_array) -> np.ndarray:
    """Solve each part of the detour problem that some node needs, and add up their costs."""
    graph = bmat([[None, moves.effect], [moves.effect.T, None]], format="csr")
    part = connected_components(graph, directed=False)[1]
    move_part, row_part = np.split(part, [len(moves.cost)])
    order = np.argsort(move_part, kind="stable")
    sorted_parts = move_part[order]
    by_row = csr_array(needs.T)
    margins = np.zeros((2, shape(needs)[0]))
    for number in np.unique(row_part[needs.indices]):
        own_rows = np.flatnonzero(row_part == number)
        own_moves = order[slice(*np.searchsorted(sorted_parts, [number, number + 1]))]
        own_needs = by_row[own_rows]
        nodes = np.unique(own_needs.indices)
        more = csr_array(own_needs[:, nodes].T)
        costs = detour_costs(moves.part(own_moves, own_rows), csr_array(vstack([-more, more])))
        margins[:, nodes] += costs.reshape(2, -1) * [[-1], [1]]
    return margins
