"""Which prices rest on a violation.

A price is Σ factor × price over the marginal resources. It rests on a violation if the terms of the
penalties come to half a cent. A limit can break without that: a unit that cannot reach its must-run
level stays at its greatest output whatever the load, so its penalty is in no price.
"""

import numpy as np

from ..solver.program import Program
from ..solver.sloped import HotQp
from ..tables.results import HALF_CENT


def penalty_duals(program: Program, solved: HotQp) -> np.ndarray:
    """The part of each row's dual that penalties make, on the basis of the solve just ended."""
    penalties = np.zeros(len(program.price) + 1)  # the last is for a slack, whose column is -1
    penalties[program.violations] = program.price[program.violations]
    marginal = penalties[solved.basic_columns()]
    return solved.lp.transposed_solve(marginal) if marginal.any() else np.zeros(program.rows.size)


def rests_on_penalty(penalty_part: np.ndarray) -> np.ndarray:
    """Whether each price does, given the same price worked out from `penalty_duals`."""
    return np.abs(penalty_part) >= HALF_CENT
