"""A first basis for a grid with loss segments, found on a far smaller problem.

From nothing, the simplex method spends most of its pivots on finding the segment in which each flow
ends. So the problem is first solved with one unbounded segment for each line. Those flows are
nearly right: they say which segment to start from, and which to leave outside the solver.

The start depends on the case alone, so its answer does not depend on what was solved before it.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import ClearingError
from .linear import HotLp
from .program import Program, Vectors

LEAST_SEGMENTS = 1000
"""Below this the simplex method is quick enough on the whole problem."""


def start_near_flows(lp: HotLp, program: Program, vectors: Vectors) -> None:
    """Give an unsolved `lp` its basis. Its first columns are those of `program`."""
    segments = np.flatnonzero(np.isfinite(program.onset))
    if len(segments) < LEAST_SEGMENTS:
        return
    first = np.intersect1d(segments, program.start_columns)
    held, lower, upper = lp.held_columns.copy(), vectors.lower.copy(), vectors.upper.copy()
    held[segments], upper[segments] = True, 0
    held[first], lower[first], upper[first] = False, -np.inf, np.inf
    start = program.start_columns, program.start_rows
    rough, solution = (
        HotLp(lp.matrix, lp.held_rows & ~_reached(lp, vectors, segments), held, start),
        None,
    )
    with suppress(ClearingError):
        solution = rough.solve(replace(vectors, lower=lower, upper=upper))
    if solution is None:
        return
    x, basic = solution.x[: len(program.price)], np.zeros(len(held), dtype=bool)
    places = rough.basic_columns()
    basic[places[places >= 0]] = True
    line = program.heading.indices  # a segment's row has one entry, its line's flow
    is_basic = np.isin(line, line[np.searchsorted(segments, first[basic[first]])])
    basic[first] = False
    basic[segments] = is_basic & _is_last(line, program.due(x)[segments])
    lp.held_rows, lp.held_columns = rough.held_rows, lp.held_columns & rough.held_columns
    lp.held_columns[segments] = program.far_segments(x)[segments]
    lp.start_from(basic, rough.slack_rows(), vectors)


def _reached(lp: HotLp, vectors: Vectors, segments: np.ndarray) -> np.ndarray:
    """The rows that their bounded columns can break, as full tranches break a ramp limit.

    Each round of rows that join costs more than these do.
    """
    is_open = ~lp.held_columns & np.isfinite(vectors.upper)
    is_open[segments] = False
    most = lp.matrix @ np.where(is_open, vectors.upper, 0)
    return (most > vectors.row_upper) | (vectors.row_lower > 0)


def _is_last(line: np.ndarray, due: np.ndarray) -> np.ndarray:
    """Marks the segment in which each line's flow ends: of those that it reaches, the farthest."""
    order = np.lexsort((np.where(due >= 0, due, np.inf), line))
    is_last = np.zeros(len(line), dtype=bool)
    is_last[order[np.diff(line[order], prepend=-1) != 0]] = True
    return is_last
