"""Price-bonding factors: how the marginal resources move when a load or a limit does.

With the active set held, a change db in the bounds moves the solution by

    ⎡ H + Σx   J′    ⎤ ⎡ dx ⎤   ⎡ Σx·db ⎤
    ⎣ J       −1/Σr ⎦ ⎣ dλ ⎦ = ⎣   db  ⎦

where Σ is each limit's stiffness: huge if it holds, zero if not. The matrix is symmetric, so one
solve for each marginal resource gives its response to every load and limit, in every period.
"""

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.linalg import splu

from ...solver.program import shape
from ..formulation import Formulation
from ..frames import PERIOD, array, with_arrays
from .conditions import Conditions

_RIGID, _STIFF, _LOOSE = 1e18, 1e13, 1e-9
_GIVE_PU = 3e-10
_LEAST_MOVE = 1e-7
_LEAST_FACTOR = 1e-9
_COLUMNS_AT_ONCE = 32


class Response:
    """The conditions, linearized and factorized. A *position* is a variable or a row."""

    def __init__(self, at: Conditions, stiffness: np.ndarray) -> None:
        self._first_row, self._positions = at.first_row, len(stiffness)
        is_row = np.arange(len(stiffness)) >= at.first_row
        self._kept = np.flatnonzero(np.where(is_row, at.holds, ~at.is_fixed))
        jacobian = at.gradients[at.first_row :]
        self._forces = sparse.csr_array(sparse.hstack([at.hessian, jacobian.T]))
        whole = sparse.csr_array(sparse.block_array([[at.hessian, jacobian.T], [jacobian, None]]))
        give = np.where(at.is_fixed, 1e-20, 1 / stiffness)
        diagonal = sparse.diags_array(np.where(is_row, -give, stiffness)[self._kept])
        self._matrix = sparse.csc_array(whole[self._kept][:, self._kept] + diagonal)
        self._factor = splu(self._matrix)

    def of_variables(self, variables: np.ndarray) -> np.ndarray:
        """[position, k]: how far variable k moves when that position's bound rises by one."""
        sides = np.zeros((self._positions, len(variables)))
        sides[variables, np.arange(len(variables))] = 1.0
        moves = self._solve(sides)
        moves[: self._first_row] = -(self._forces @ moves)
        return moves

    def to_bounds(self, shifts: np.ndarray) -> np.ndarray:
        """[dx; dλ] when each position's bound rises by `shifts`, a column for each trial."""
        pushed = shifts[: self._first_row]
        sides = -(self._forces.T @ pushed)
        sides[self._first_row :] += shifts[self._first_row :]
        moves = self._solve(sides)
        moves[: self._first_row] += pushed
        return moves

    def _solve(self, sides: np.ndarray) -> np.ndarray:
        wanted = sides[self._kept]
        found = self._factor.solve(wanted)
        found += self._factor.solve(wanted - self._matrix @ found)
        whole = np.zeros_like(sides)
        whole[self._kept] = found
        return whole


def hold_active_set(at: Conditions) -> tuple[Response, np.ndarray]:
    """The response, and for each row whether its multiplier is unique.

    Where more limits hold than are needed, as on twin lines or at the end of a tranche, they cannot
    all follow their bounds: some must give. Any way to share that out is a valid set of factors.
    The one that rebuilds the solver's multipliers has stiffness = multiplier ÷ slack, with the
    slacks of some nearby point that is inside all of those limits.
    """
    response = Response(at, np.where(at.holds, _STIFF, _LOOSE))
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
    return Response(at, stiffness), is_unique


def bonding_factors(
    model: Formulation, at: Conditions, response: Response, shifts: sparse.csr_array
) -> pl.DataFrame:
    """The non-zero factors of each `question`: a row of `shifts`, which moves some bounds."""
    trials = np.random.default_rng(0).standard_normal((shape(shifts)[0], 2))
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
