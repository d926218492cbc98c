"""Price-bonding factors: how the marginal resources move when a load or a limit does.

With the active set held, a change db in the bounds moves the solution by

    ⎡ H + Σx   J′    ⎤ ⎡ dx ⎤   ⎡ Σx·db ⎤
    ⎣ J       −1/Σr ⎦ ⎣ dλ ⎦ = ⎣   db  ⎦

where Σ is each limit's stiffness: huge if it holds, zero if not. The matrix is symmetric, so one
solve for each marginal resource gives its response to every load and limit.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import sparse

from ...solver.program import shape
from ..formulation import Formulation
from ..frames import PERIOD, array, with_arrays
from .conditions import Conditions
from .pooling import factor_rows, most_named
from .system import DaySystem

_RIGID, _STIFF, _LOOSE = 1e18, 1e13, 1e-9
_GIVE_PU = 3e-10
_LEAST_MOVE = 1e-7


class Response:
    """The conditions, linearized and factorized. A *position* is a variable or a row."""

    def __init__(self, at: Conditions, stiffness: np.ndarray, watched: np.ndarray) -> None:
        self._first_row = at.first_row
        is_row = np.arange(len(stiffness)) >= at.first_row
        self._kept = kept = np.flatnonzero(np.where(is_row, at.holds, ~at.is_fixed))
        jacobian = at.gradients[at.first_row :]
        self._forces = sparse.csr_array(sparse.hstack([at.hessian, jacobian.T]))
        whole = sparse.csr_array(sparse.block_array([[at.hessian, jacobian.T], [jacobian, None]]))
        give = np.where(at.is_fixed, 1e-20, 1 / stiffness)
        diagonal = sparse.diags_array(np.where(is_row, -give, stiffness)[kept])
        rows, columns = at.gradients.nonzero()
        ties = rows[at.periods[rows] != at.periods[columns]]
        self._system = DaySystem(
            sparse.csr_array(whole[kept][:, kept] + diagonal),
            at.periods[kept],
            np.isin(kept, ties),
            np.flatnonzero(np.isin(kept, watched)),
        )

    def of_variables(
        self, variables: np.ndarray, shifts: sparse.csr_array, periods: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some rows of `shifts` at a time, and [row, k]: how far the kth of these watched variables
        moves when the bounds rise by that row. Each row moves only bounds of its own period."""
        first = self._first_row
        of_rows = shifts @ sparse.diags_array(1.0 * (np.arange(shape(shifts)[1]) >= first))
        sides = sparse.csr_array(of_rows - shifts[:, :first] @ self._forces)[:, self._kept]
        return self._system.responses(sides, periods, np.searchsorted(self._kept, variables))

    def to_bounds(self, shifts: np.ndarray) -> np.ndarray:
        """[dx; dλ] when each position's bound rises by `shifts`, a column for each trial."""
        pushed = shifts[: self._first_row]
        sides = -(self._forces.T @ pushed)
        sides[self._first_row :] += shifts[self._first_row :]
        moves = np.zeros_like(sides)
        moves[self._kept] = self._system.solve(sides[self._kept])
        moves[: self._first_row] += pushed
        return moves


def held_stiffness(at: Conditions) -> tuple[np.ndarray, np.ndarray]:
    """Each position's stiffness, and for each row whether its multiplier is unique.

    Where more limits hold than are needed, as on twin lines or at the end of a tranche, they cannot
    all follow their bounds: some must give. Any way to share that out is a valid set of factors.
    The one that rebuilds the solver's multipliers has stiffness = multiplier ÷ slack, with the
    slacks of some nearby point that is inside all of those limits.
    """
    response = Response(at, np.where(at.holds, _STIFF, _LOOSE), np.empty(0, int))
    limits = at.holds & ~at.is_fixed
    trials = limits[:, None] * np.random.default_rng(0).standard_normal((len(limits), 2))
    moves = response.to_bounds(trials)
    is_unique = np.abs(moves[at.first_row :]).max(axis=1) < 1e-4 * _STIFF
    gives = limits & (np.abs(at.gradients @ moves[: at.first_row] - trials).max(axis=1) > 1e-4)
    inward, size = -np.sign(at.multipliers) * gives, np.abs(at.multipliers)
    inside = response.to_bounds((inward * (1 + np.log1p(size) / 10))[:, None])
    slack = (inward * (at.gradients @ inside[: at.first_row, 0]))[gives]
    stiffness = np.where(at.holds, _RIGID, _LOOSE)
    stiffness[gives] = size[gives] / (_GIVE_PU * np.where(np.abs(slack) > 1e-6, slack, 1e-6))
    return stiffness, is_unique


def bonding_factors(
    model: Formulation,
    at: Conditions,
    stiffness: np.ndarray,
    shifts: sparse.csr_array,
    periods: np.ndarray,
) -> pl.DataFrame:
    """The non-zero factors of each `question`: a row of `shifts`, which moves some bounds in one of
    `periods`. A coupled day with too many has its lesser ones pooled."""
    resources = _resources(model, at)
    response = Response(at, stiffness, array(resources, "variable"))
    trials = np.random.default_rng(0).standard_normal((len(periods), 2))
    moves = np.abs(response.to_bounds(shifts.T @ trials)).max(axis=1)
    resources = resources.filter(moves[array(resources, "variable")] > _LEAST_MOVE)
    most = most_named(len(periods)) if len(model.grid.periods) > 1 else len(resources)
    supply = array(resources, "supply")
    blocks = response.of_variables(array(resources, "variable"), shifts, periods)
    factors = ((questions, block * supply) for questions, block in blocks)
    return factor_rows(resources.drop("variable", "supply"), factors, periods, most)


def _resources(model: Formulation, at: Conditions) -> pl.DataFrame:
    """Every priced `variable`. A unit of it is worth `supply`, which is negative for a bid."""
    resources = pl.concat(
        with_arrays(block.members, variable=block.index).with_columns(kind=pl.lit(block.kind))
        for block in model.program.variable_blocks
        if "part" in block.members.columns
    ).join(model.grid.periods, on=PERIOD, maintain_order="left")
    kind, name = pl.col("kind"), pl.col("name")
    sells = (kind == "energy_offer") & name.is_in(model.stores["offer"].implode())
    buys = (kind == "energy_bid") & name.is_in(model.stores["bid"].implode())
    supply = pl.when(kind == "energy_bid").then(-1.0).otherwise(1.0) * pl.col("weight")
    return with_arrays(resources, cost=at.marginal_cost[array(resources, "variable")]).select(
        "variable",
        resource=name,
        resource_kind=pl.when(sells | buys)
        .then(kind.str.replace("energy", "storage"))
        .otherwise(kind),
        resource_part="part",
        resource_period=PERIOD,
        resource_price=pl.col("cost") / supply,
        supply=supply,
    )
