"""A first basis for a large grid, found on a far smaller problem.

Given the injections, the load-flow equations B·flows + N·x = b fix every flow. So the flows can be
left out, and a flow's limit stated in x, by its shift factors, only once it is broken. The optimal
basis of that problem is an optimal basis of the whole one. It is no more than a start: the whole
problem is still solved from it.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array, eye_array, vstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .program import Vectors

LEAST_FLOWS = 3000
"""Below this the simplex method is quick enough on the whole problem."""

_ROWS_A_ROUND = 4
"""For each period: most broken limits are mended by the few that are broken worst."""
_MOST_ROUNDS = 200
_NEGLIGIBLE, _BROKEN = 1e-9, 1e-5
_STATUS = highspy.HighsBasisStatus
# Scaling and steepest-edge weights would be worked out again in every round.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}


@dataclass(frozen=True)
class _Block:
    """Flows that share no equation with any others, as those of one period do."""

    flows: np.ndarray
    factors: Any
    injections: csr_array
    loads: np.ndarray


def first_basis(
    matrix: csr_array, vectors: Vectors, columns: np.ndarray, start: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The status of every column and row, and the rows that the basis relies on.

    Only `columns` may leave zero. `start` has the flows' columns, and the rows that fix them: the
    basis itself, unless the grid is large and lossless.
    """
    flows, laws = start
    by_column = np.full(len(vectors.price), _STATUS.kNonbasic, dtype=object)
    by_row = np.full(len(vectors.row_lower), _STATUS.kBasic, dtype=object)
    by_column[flows], by_row[laws] = _STATUS.kBasic, _STATUS.kNonbasic
    if len(flows) == len(laws) >= LEAST_FLOWS:
        others = columns[~np.isin(columns, flows)]
        rest = np.delete(np.arange(len(by_row)), laws)
        if not _has_losses(matrix, start, others) and (
            found := _without_flows(matrix, vectors, start, others, rest)
        ):
            by_column[others], limits, stated = found
            by_row[rest], by_column[flows] = limits[: len(rest)], limits[len(rest) :]
            return by_column, by_row, rest[stated[stated < len(rest)]]
    return by_column, by_row, laws[:0]


def _without_flows(
    matrix: csr_array,
    vectors: Vectors,
    start: tuple[np.ndarray, np.ndarray],
    others: np.ndarray,
    rest: np.ndarray,
) -> tuple[list[Any], np.ndarray, np.ndarray] | None:
    """The status of the other columns and of every limit, and the limits that were stated."""
    flows, laws = start
    try:
        blocks = _blocks(matrix[laws], vectors.row_lower[laws], flows, others)
    except (IndexError, RuntimeError, ValueError):  # the equations do not fix the flows
        return None
    # A limit is one of the other rows, or the bounds of a flow.
    on_flows = csr_array(vstack([matrix[rest][:, flows], eye_array(len(flows))]))
    on_others = csr_array(vstack([matrix[rest][:, others], csr_array((len(flows), len(others)))]))
    lower = np.concatenate([vectors.row_lower[rest], vectors.lower[flows]])
    upper = np.concatenate([vectors.row_upper[rest], vectors.upper[flows]])

    highs: Any = highspy.Highs()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    highs.addVars(len(others), vectors.lower[others], vectors.upper[others])
    highs.changeColsCost(len(others), np.arange(len(others)), vectors.price[others])
    stated = np.zeros(0, dtype=int)
    new = np.flatnonzero(lower == upper)
    for _ in range(_MOST_ROUNDS):
        rows, constant = _substituted(blocks, on_flows[new], on_others[new])
        bounds = lower[new] - constant, upper[new] - constant
        highs.addRows(len(new), *bounds, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        stated = np.concatenate([stated, new])
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        x, flow = np.array(highs.getSolution().col_value), np.zeros(len(flows))
        for block in blocks:
            flow[block.flows] = block.factors.solve(block.loads - block.injections @ x)
        value = on_flows @ flow + on_others @ x
        excess = np.maximum(lower - value, value - upper)
        excess[stated] = 0
        if not len(new := _worst(excess, len(rest), blocks)):
            break
    basis = highs.getBasis()
    if not basis.valid:
        return None
    limits = np.full(len(lower), _STATUS.kBasic, dtype=object)
    limits[stated] = basis.row_status
    return basis.col_status, limits, stated


def _has_losses(
    matrix: csr_array, start: tuple[np.ndarray, np.ndarray], others: np.ndarray
) -> bool:
    """Loss segments are columns in the loop equations; with many of them, little is saved."""
    flows, laws = start
    entries = np.bincount(matrix[laws].indices, minlength=others.max(initial=0) + 1)
    return bool((entries[others] > 2).sum() > len(flows) / 10)


def _blocks(
    laws: csr_array, loads: np.ndarray, flows: np.ndarray, others: np.ndarray
) -> list[_Block]:
    square, injections = laws[:, flows], laws[:, others]
    pattern = abs(square)
    part = connected_components(pattern.T @ pattern, directed=False)[1]
    row_part = part[square.indices[square.indptr[:-1]]]
    blocks = []
    for own, rows in zip(_groups(part), _groups(row_part), strict=True):
        factors = splu(square[rows][:, own].tocsc())
        blocks.append(_Block(own, factors, injections[rows], loads[rows]))
    return blocks


def _groups(labels: np.ndarray) -> list[np.ndarray]:
    return np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])


def _substituted(
    blocks: list[_Block], on_flows: csr_array, on_others: csr_array
) -> tuple[csr_array, np.ndarray]:
    """Rows in flows and x, as rows in x alone and a constant: flows = B⁻¹(b − N·x)."""
    constant, by_flow = np.zeros(len(on_flows.indptr) - 1), on_flows.tocsc()
    plain = on_others.tocoo()
    entries = [(plain.data, plain.row, plain.col)]
    for block in blocks:
        weights = by_flow[:, block.flows]
        if len(touched := np.unique(weights.indices)):
            shifts = block.factors.solve(weights[touched].toarray().T, trans="T").T
            constant[touched] += shifts @ block.loads
            used = np.unique(block.injections.indices)
            terms = shifts @ block.injections[:, used]
            row, column = np.nonzero(abs(terms) > _NEGLIGIBLE)
            entries.append((-terms[row, column], touched[row], used[column]))
    data, row, column = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((data, (row, column)), shape=on_others.shape), constant


def _worst(excess: np.ndarray, rows: int, blocks: list[_Block]) -> np.ndarray:
    """Every broken row, and the worst few of each block's broken flow limits."""
    chosen = [np.arange(rows)]
    for block in blocks:
        limits = rows + block.flows
        chosen.append(limits[np.argsort(-excess[limits])[:_ROWS_A_ROUND]])
    places = np.concatenate(chosen)
    return places[excess[places] > _BROKEN]
