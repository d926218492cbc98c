"""Solving a large coupled day with only the limits that matter.

Each ramp limit joins two periods in Ipopt's factorization, whose work grows with the cube of their
number, and the limits on lines are over half of the rows. Most of either never bind. So the day
starts with none of them and follows the barrier path in stages. After each stage, the limits that
have come near are stated too. The answer stands only if it meets the optimality conditions of the
whole day, in which a limit that was never stated has a multiplier of zero.
"""

import logging
from typing import Any

import numpy as np
import polars as pl

from ..errors import ClearingError
from .frames import PERIOD, array, with_arrays
from .program import Program
from .solver import Optimum, Side, Solver

_log = logging.getLogger(__name__)

LEAST_ROWS = 750_000
"""A smaller day is solved whole."""

_SCREENED = ("branch", "angle_limit", "ramp")
_BARRIERS = (0.2, 8e-3, 2e-4, 3e-6)
_MOST_ROUNDS = 8
_NEAR = 0.5
# On the path, the units nearest the margin move most. This many ramps in each period cost the
# factorization little, and one that is found late costs 20 iterations.
_LIKELIEST_RAMPS = 200
_PRICE_TOLERANCE, _TOLERANCE_PU = 2e-4, 2e-7
_AT_SCALE = {
    # From a warm start, the matching that MUMPS makes before it orders takes 30 iterations' time.
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 5,  # METIS
    "min_refinement_steps": 0,
}


class Screening:
    """Solves one program again and again as its bounds change. `solver` made the last answer."""

    def __init__(self, program: Program) -> None:
        self._program = program
        periods = pl.concat(block.members[PERIOD] for block in program.row_blocks)
        is_large_day = len(periods) >= LEAST_ROWS and periods.n_unique() > 1
        self._optional = _optional_rows(program) & is_large_day
        self.solver = Solver(program, ~self._optional)

    def solve(self, near: Optimum | None = None) -> Optimum:
        """Start from `near` if it is given, then from nothing, and at last state every limit."""
        if not self._optional.any():
            return self.solver.solve(near)
        if near is not None:
            try:
                return self._finish(near, {})
            except ClearingError:
                pass
        try:
            return self._follow_path()
        except ClearingError as error:
            _log.warning("solving the AC day with every limit stated, which is slow: %s", error)
        self._state(self._optional)
        return self.solver.solve()

    def _follow_path(self) -> Optimum:
        point, start = None, {}
        for barrier in _BARRIERS:
            point = self.solver.solve_once(point, _AT_SCALE | start | _stop_at(barrier))
            self._state(_near_limits(self._program, point, self._optional))
            start = _start_at(barrier)
        return self._finish(point, start)

    def _finish(self, point: Optimum | None, options: dict[str, Any]) -> Optimum:
        """Solve from `point` to the end, and again with more limits while one is broken."""
        for _ in range(_MOST_ROUNDS):
            optimum = self.solver.solve_once(point, _AT_SCALE | options)
            rows = optimum.rows
            if not (_excess(rows)[~self.solver.stated] > 0).any():
                require_optimal(self.solver, optimum)
                return optimum
            self._state(_near_limits(self._program, optimum, self._optional))
        raise ClearingError("not_converged", "each solve broke limits that it had left out")

    def _state(self, rows: np.ndarray) -> None:
        stated = self.solver.stated | rows
        if (stated != self.solver.stated).any():
            del self.solver  # two would not fit in memory
            self.solver = Solver(self._program, stated)


def require_optimal(solver: Solver, optimum: Optimum) -> None:
    """Check the optimality conditions at every variable and row, whatever Ipopt said of them."""
    program, variables = solver.program, optimum.variables
    jacobian, _ = solver.derivatives_at(optimum)
    gradient = program.cost + program.slope * variables.value + variables.multiplier
    gradient += jacobian.T @ optimum.rows.multiplier
    holds = [np.abs(gradient[variables.lower < variables.upper]) <= _PRICE_TOLERANCE]
    for side in (variables, optimum.rows):
        slack = np.where(side.multiplier > 0, side.upper - side.value, side.value - side.lower)
        unearned = np.abs(side.multiplier) * np.minimum(100 * slack, 1)
        holds.append(_excess(side) <= _TOLERANCE_PU)
        holds.append(unearned[side.lower < side.upper] <= _PRICE_TOLERANCE)
    if not all(each.all() for each in holds):
        raise ClearingError("not_converged", "the answer is not an optimum of the whole day")


def _excess(side: Side) -> np.ndarray:
    return np.maximum(side.value - side.upper, side.lower - side.value)


def _optional_rows(program: Program) -> np.ndarray:
    """The limits that may be left out. Each allows zero, so it has a share that is in use."""
    optional = np.zeros(len(program.row_lower), bool)
    for block in program.row_blocks:
        optional[block.index] = block.kind in _SCREENED
    return optional & (program.row_lower < 0) & (program.row_upper > 0)


def _near_limits(program: Program, point: Optimum, optional: np.ndarray) -> np.ndarray:
    """The optional rows that are well used, and each period's most used ramps. A unit that must
    slow its ramp spreads the move over the periods around, so their ramps come too."""
    rows, used = point.rows, np.zeros(len(optional))
    value = rows.value[optional]
    used[optional] = np.maximum(value / rows.upper[optional], value / rows.lower[optional])
    near = used > _NEAR
    ramps = pl.concat(
        with_arrays(block.members, row=block.index, used=used[block.index])
        for block in program.row_blocks
        if block.kind == "ramp"
    )
    period = pl.col(PERIOD)
    reach = pl.min_horizontal(pl.col("used") + 1, period.max()).cast(pl.Int32)
    around = (
        ramps.with_columns(reach=reach)
        .filter(pl.col("used") > _NEAR)
        .select(
            pl.int_ranges(period - pl.col("reach"), period + pl.col("reach") + 1, dtype=pl.Int32),
            "name",
        )
        .explode(PERIOD)
    )
    near[array(ramps.join(around, on=[PERIOD, "name"], how="semi"), "row")] = True
    rank = pl.col("used").rank("ordinal", descending=True).over(PERIOD)
    near[array(ramps.filter(rank <= _LIKELIEST_RAMPS), "row")] = True
    return near


def _stop_at(barrier: float) -> dict[str, Any]:
    """Ipopt's options for a rough solve that ends on the path, at this barrier parameter."""
    return {
        "mu_target": barrier,
        "tol": 10 * barrier,
        "compl_inf_tol": 3 * barrier,
        "dual_inf_tol": 1e3 * barrier,
        "constr_viol_tol": min(10 * barrier, 1e-2),
    }


def _start_at(barrier: float) -> dict[str, Any]:
    """Ipopt's options for going on from such a point."""
    return {
        "mu_init": barrier,
        "max_iter": 500,
        "warm_start_bound_push": 1e-9,
        "warm_start_slack_bound_push": min(barrier / 10, 1e-3),
        "warm_start_mult_bound_push": barrier,
    }
