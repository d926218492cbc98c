"""The optimality conditions at a solution, and the limits that bind there."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from ..formulation import Formulation
from ..frames import PERIOD, array, with_arrays
from ..solver import Optimum, Solver

CONSTRAINT = (PERIOD, "constraint_kind", "constraint_name")

_LEAST_SHADOW_PRICE = 1e-6

# Blocks whose limits are reported. A shadow price is for a MW, Mvar or MVA, unless stated here.
_POWER_LIMITS = (
    *("branch", "branch_constraint", "node_constraint", "ramp", "output", "reactive"),
    *("reserve_requirement", "joint_capacity", "down_capacity", "reserve_share_of_output"),
    "interruptible_load",
)
_ENERGY_LIMITS = ("energy_limit", "storage_level")
_STEPS_PU = {
    "voltage": 0.01,
    "converter_dc_voltage": 0.01,
    "converter_tap": 0.01,
    "converter_angle": np.radians(1.0),
    "angle_limit": np.radians(1.0),
}
_NAMED_BY_SIDE = ("output", "reactive", "voltage")


@dataclass(frozen=True)
class Conditions:
    """marginal_cost + gradients′·multipliers = 0.

    A *position* counts the variables, then the rows. `gradients` has a row for each position: the
    identity, then the Jacobian. A position `is_fixed` if its bounds are equal, and otherwise a
    bound `holds` if its multiplier is greater than its slack.
    """

    marginal_cost: np.ndarray
    gradients: sparse.csr_array
    hessian: sparse.csc_array
    multipliers: np.ndarray
    is_fixed: np.ndarray
    holds: np.ndarray
    periods: np.ndarray

    @property
    def first_row(self) -> int:
        return len(self.marginal_cost)


def conditions_at(solver: Solver, optimum: Optimum) -> Conditions:
    program, x = solver.program, optimum.variables.value
    jacobian, hessian = solver.derivatives_at(optimum)
    marginal_cost = program.cost + program.slope * x
    value, multipliers, lower, upper = (
        np.concatenate([getattr(optimum.variables, part), getattr(optimum.rows, part)])
        for part in ("value", "multiplier", "lower", "upper")
    )
    # Ipopt takes fixed variables out of the problem, so their multipliers come from the conditions.
    fixed = np.flatnonzero(optimum.variables.lower == optimum.variables.upper)
    multipliers[fixed] = -(marginal_cost + jacobian.T @ optimum.rows.multiplier)[fixed]
    slack = np.where(multipliers > 0, upper - value, value - lower)
    holds = (lower == upper) | (np.abs(multipliers) > np.maximum(slack, 0))
    gradients = sparse.csr_array(sparse.vstack([sparse.eye_array(len(x)), jacobian]))
    blocks = (*program.variable_blocks, *program.row_blocks)
    periods = np.concatenate([array(block.members, PERIOD) for block in blocks])
    return Conditions(
        marginal_cost, gradients, hessian, multipliers, lower == upper, holds, periods
    )


def binding_limits(model: Formulation, at: Conditions, ignored: np.ndarray) -> pl.DataFrame:
    """The limits that hold, other than the `ignored` positions.

    Limits of one kind and name, such as the two ends of a branch, share a `constraint` number and a
    `shadow_price`. Tightening the constraint by a unit for an hour moves a limit's bound by `step`.
    """
    program = model.program
    blocks = [(block, block.index) for block in program.variable_blocks]
    blocks += [(block, at.first_row + block.index) for block in program.row_blocks]
    holds = at.holds.copy()
    holds[ignored] = False
    kind, multiplier = pl.col("kind"), pl.col("multiplier")
    limits = pl.concat(
        with_arrays(block.members.select(PERIOD, "name", kind=pl.lit(block.kind)), position=index)
        .with_columns(multiplier=at.multipliers[index])
        .filter(holds[index])
        for block, index in blocks
        if block.kind in (*_POWER_LIMITS, *_ENERGY_LIMITS, *_STEPS_PU)
    )
    steps = {name: step * model.grid.base for name, step in _STEPS_PU.items()}
    size = kind.replace_strict(steps, default=1.0, return_dtype=pl.Float64)
    weight = pl.when(kind.is_in(_ENERGY_LIMITS)).then(1.0).otherwise("weight")
    side = pl.when(multiplier > 0).then(pl.lit("max_")).otherwise(pl.lit("min_"))
    limits = (
        limits.join(model.grid.periods, on=PERIOD, maintain_order="left")
        .with_columns(
            constraint_kind=pl.when(kind.is_in(_NAMED_BY_SIDE)).then(side + kind).otherwise(kind),
            constraint_name="name",
            step=-multiplier.sign() * size / weight,
        )
        .with_columns(shadow_price=-(multiplier * pl.col("step")).sum().over(CONSTRAINT))
        .filter(pl.col("shadow_price") > _LEAST_SHADOW_PRICE)
    )
    numbers = limits.select(CONSTRAINT).unique(maintain_order=True).with_row_index("constraint")
    return limits.join(numbers, on=CONSTRAINT, maintain_order="left")


def live_nodes(model: Formulation) -> tuple[pl.DataFrame, sparse.csr_array]:
    """The nodes that have a price, and the matrix that turns the changes in cost for more load in
    each row into prices at those nodes."""
    spread, buses = model.grid.spread, model.grid.buses
    at = array(spread, "position")
    spread = with_arrays(
        spread, system=array(buses, "system")[at], weight=array(buses, "weight")[at]
    )
    nodes = (
        spread.select(PERIOD, "node", "system")
        .unique([PERIOD, "node"], keep="first", maintain_order=True)
        .with_row_index("number")
    )
    parts = spread.join(nodes, on=[PERIOD, "node"])
    places = array(parts, "number"), array(parts, "p_row")
    shape = len(nodes), len(model.program.row_lower)
    return nodes, sparse.csr_array(
        (array(parts, pl.col("share") / pl.col("weight")), places), shape
    )
