"""Price-bonding factors: how the marginal resources move when a load or a limit does.

With the active set held, a change db in the bounds moves the solution by

    ⎡ H + Σx   J′    ⎤ ⎡ dx ⎤   ⎡ Σx·db ⎤
    ⎣ J       −1/Σr ⎦ ⎣ dλ ⎦ = ⎣   db  ⎦

where Σ is each limit's stiffness. Finite stiffness keeps the matrix regular where more limits hold
than are needed. The matrix is symmetric, so one solve for each marginal resource gives its response
to every load and limit, in every period.
"""

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.linalg import splu

from ..formulation import Formulation
from ..frames import PERIOD, array, with_arrays
from .conditions import Conditions

# An interior point leaves limits that hold slightly soft, and the others slightly felt.
_HARDENING = 1e4
_LEAST_STIFFNESS = 1e-9
_LEAST_MOVE = 1e-7
_LEAST_FACTOR = 1e-9
# A price that moves faster than this with load, per MWh for each pu, is at a jump.
_STEEPEST_PRICE = 1e8
_COLUMNS_AT_ONCE = 32


class Response:
    """The linearized conditions, factorized once."""

    def __init__(self, at: Conditions) -> None:
        holds, first_row = at.stiffness > 1, at.first_row
        stiffness = np.where(holds, at.stiffness * _HARDENING, _LEAST_STIFFNESS)
        is_row = np.arange(len(holds)) >= first_row
        self._first_row = first_row
        self._kept = np.flatnonzero(np.where(is_row, holds, np.isfinite(stiffness)))
        jacobian = at.gradients[first_row:]
        self._forces = sparse.csr_array(sparse.hstack([at.hessian, jacobian.T]))
        whole = sparse.csr_array(sparse.block_array([[at.hessian, jacobian.T], [jacobian, None]]))
        diagonal = np.where(is_row, -np.maximum(1 / stiffness, 1e-20), stiffness)[self._kept]
        self._matrix = sparse.csc_array(
            whole[self._kept][:, self._kept] + sparse.diags_array(diagonal)
        )
        self._factor = splu(self._matrix)

    def solve(self, sides: np.ndarray) -> np.ndarray:
        """[dx; dλ] for each column of `sides`, with one step of refinement."""
        wanted = sides[self._kept]
        found = self._factor.solve(wanted)
        found += self._factor.solve(wanted - self._matrix @ found)
        whole = np.zeros_like(sides)
        whole[self._kept] = found
        return whole

    def of_variables(self, variables: np.ndarray) -> np.ndarray:
        """[position, k]: how far variable k moves when that position's bound rises by one."""
        sides = np.zeros((self._forces.shape[1], len(variables)))
        sides[variables, np.arange(len(variables))] = 1.0
        moves = self.solve(sides)
        moves[: self._first_row] = -(self._forces @ moves)
        return moves

    def to_bounds(self, shifts: np.ndarray) -> np.ndarray:
        """[dx; dλ] when each position's bound rises by `shifts`, a column for each trial."""
        pushed = shifts[: self._first_row]
        sides = -(self._forces.T @ pushed)
        sides[self._first_row :] += shifts[self._first_row :]
        return self.solve(sides)


def bonding_factors(
    model: Formulation, at: Conditions, response: Response, shifts: sparse.csr_array
) -> pl.DataFrame:
    """The non-zero factors of each `question`: a row of `shifts`, which moves some bounds."""
    trials = np.random.default_rng(0).standard_normal((shifts.shape[0], 2))
    moves = np.abs(response.to_bounds(shifts.T @ trials)).max(axis=1)
    resources = _resources(model, at)
    resources = resources.filter(moves[array(resources, "variable")] > _LEAST_MOVE)

    questions, numbers, factors = [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)]
    for first in range(0, len(resources), _COLUMNS_AT_ONCE):
        some = resources[first : first + _COLUMNS_AT_ONCE]
        block = shifts @ response.of_variables(array(some, "variable")) * array(some, "supply")
        question, column = np.nonzero(np.abs(block) > _LEAST_FACTOR)
        questions.append(question)
        numbers.append(first + column)
        factors.append(block[question, column])
    return with_arrays(
        resources.drop("variable", "supply")[np.concatenate(numbers)],
        question=np.concatenate(questions),
        factor=np.concatenate(factors),
    )


def unique_prices(at: Conditions, response: Response, to_nodes: sparse.csr_array) -> np.ndarray:
    """Whether each node's price moves smoothly with the loads."""
    trials = np.random.default_rng(0).standard_normal((to_nodes.shape[0], 2))
    sides = np.vstack([np.zeros((at.first_row, 2)), to_nodes.T @ trials])
    slopes = to_nodes @ response.solve(sides)[at.first_row :]
    return np.abs(slopes).max(axis=1) < _STEEPEST_PRICE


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
