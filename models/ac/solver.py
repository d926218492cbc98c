"""Ipopt on a `Program`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import ClearingError
from .program import Program

# An interior-point method needs room inside the bounds, which limits that meet would not leave.
ROOM_PU = 1e-9

_COLD = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "max_iter": 500,
    "mu_init": 10.0,
    "tol": 1e-8,
    "dual_inf_tol": 1e-5,
    "constr_viol_tol": 1e-8,
    "compl_inf_tol": 1e-11,
    # Where rounding keeps those out of reach, these still give prices to a hundredth of a cent.
    "acceptable_iter": 10,
    "acceptable_tol": 1e-5,
    "acceptable_dual_inf_tol": 1e-4,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_compl_inf_tol": 1e-7,
    "bound_relax_factor": 0.0,
    # Without these, an infeasible day spends hundreds of iterations growing its multipliers.
    "expect_infeasible_problem": "yes",
    "expect_infeasible_problem_ytol": 1e6,
    # Ipopt's own 1,000% asks for 40 GB on a large day. It doubles this whenever it needs more.
    "mumps_mem_percent": 100,
}
_WARM = _COLD | {
    "max_iter": 60,
    "warm_start_init_point": "yes",
    "mu_init": 1e-4,
    "warm_start_bound_push": 1e-5,
    "warm_start_slack_bound_push": 1e-5,
    "warm_start_mult_bound_push": 1e-5,
}


@dataclass(frozen=True)
class Side:
    """The variables, or the rows, at an optimum, with the bounds that the solver saw.

    A multiplier is the saving from raising the bound that holds: positive at an upper bound.
    """

    value: np.ndarray
    multiplier: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True)
class Optimum:
    """A point that meets the optimality conditions."""

    variables: Side
    rows: Side


class Solver:
    """Solves one program again and again as its bounds change.

    Ipopt sees the rows that are `stated`, by default all. The others get a multiplier of zero.
    """

    def __init__(self, program: Program, stated: np.ndarray | None = None) -> None:
        from .derivatives import differentiate  # casadi is an optional dependency

        self.program = program
        self.stated = np.ones(len(program.row_lower), bool) if stated is None else stated
        self._derivatives = differentiate(program, np.flatnonzero(self.stated))
        # Results are clipped to the bounds, and a stiff line would magnify a clipped voltage.
        self._room = np.full(len(program.lower), ROOM_PU)
        for element in program.elements:
            self._room[element.columns] = 0.0
        self._instances: dict[bool, Any] = {}

    def solve(self, near: Optimum | None = None) -> Optimum:
        """Start from `near` if it is given, and from the program's own start if that fails."""
        if near is not None:
            try:
                return self._run(self._instance(warm=True), near)
            except ClearingError:
                pass
        return self._run(self._instance(warm=False), None)

    def solve_once(self, near: Optimum | None, options: dict[str, Any]) -> Optimum:
        """Solve with these further Ipopt options, and keep none of Ipopt's memory."""
        return self._run(self._ipopt((_COLD if near is None else _WARM) | options), near)

    def derivatives_at(self, optimum: Optimum) -> tuple[sparse.csr_array, sparse.csc_array]:
        """The Jacobian, whose rows are empty unless stated, and the Lagrangian's Hessian."""
        multipliers = optimum.rows.multiplier[self.stated]
        jacobian, hessian = self._derivatives.at(optimum.variables.value, multipliers)
        places = sparse.csc_array(sparse.eye_array(len(self.stated)))[:, self.stated]
        return sparse.csr_array(places @ jacobian), hessian

    def _run(self, ipopt: Any, near: Optimum | None) -> Optimum:
        program, stated = self.program, self.stated
        lower, upper = _widened(program.lower, program.upper, self._room)
        row_lower, row_upper = _widened(program.row_lower, program.row_upper, ROOM_PU)
        if (lower > upper).any():
            raise ClearingError("infeasible", _crossed_bounds(program, lower > upper))
        inputs = {"lbx": lower, "ubx": upper, "lbg": row_lower[stated], "ubg": row_upper[stated]}
        if near is None:
            inputs["x0"] = np.clip(program.start, lower, upper)
        else:
            inputs["x0"] = near.variables.value
            inputs |= {"lam_x0": near.variables.multiplier, "lam_g0": near.rows.multiplier[stated]}
        answer = ipopt(**{name: values.tolist() for name, values in inputs.items()})
        _require_optimum(ipopt.stats())
        found = {name: np.array(values.nonzeros()) for name, values in answer.items()}
        multipliers = np.zeros(len(stated))
        multipliers[stated] = found["lam_g"]
        return Optimum(
            Side(found["x"], found["lam_x"], lower, upper),
            Side(
                found["g"] if stated.all() else program.row_values(found["x"]),
                multipliers,
                row_lower,
                row_upper,
            ),
        )

    def _instance(self, warm: bool) -> Any:
        if warm not in self._instances:
            self._instances[warm] = self._ipopt(_WARM if warm else _COLD)
        return self._instances[warm]

    def _ipopt(self, options: dict[str, Any]) -> Any:
        return self._derivatives.ipopt(
            {
                "ipopt": options,
                "no_nlp_grad": True,
                "calc_lam_p": False,
                "print_time": False,
                "show_eval_warnings": False,
                "inputs_check": False,
            }
        )


def _widened(
    lower: np.ndarray, upper: np.ndarray, room: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    room = np.where(lower == upper, 0.0, room)
    return lower - room, upper + room


def _crossed_bounds(program: Program, crossed: np.ndarray) -> str:
    block = next(block for block in program.variable_blocks if crossed[block.index].any())
    period, name = block.members.filter(crossed[block.index]).row(0)[:2]
    return f"in period {period} the {block.kind} limits of {name} leave no value between them"


def _require_optimum(stats: dict[str, Any]) -> None:
    outcome = stats["return_status"]
    if outcome in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
        return
    if outcome == "Infeasible_Problem_Detected":
        raise ClearingError(
            "infeasible", "Ipopt found no AC operating point that meets the demand and every limit"
        )
    raise ClearingError(
        "not_converged",
        f"the AC solve did not converge: Ipopt stopped with {outcome} after "
        f"{stats['iter_count']} iterations",
    )
