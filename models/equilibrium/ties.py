"""One dispatch for each set of bids, where several cost the same.

The solver leaves tied tranches as its last solve had them, and they earn different profits. All
the optima share their prices, so a second objective chooses among them and no price moves.
"""

from dataclasses import replace

import numpy as np

from ..clearing.engine import Engine, Outcome

# The second objective runs from this to twice this for each MW, far above the solver's tolerance.
_SCALE = 1e3


class TieBreak:
    """Clear no more than is needed, and take it from the tranches in one fixed order."""

    def __init__(self, engine: Engine) -> None:
        self.solver, program = engine.solver, engine.program
        tranches = program.columns.where("energy_offer", "reserve_offer")
        self.has_flat_tranches = bool((program.slope[tranches] == 0).any())
        self.weights = np.zeros_like(program.price)
        # Square roots, so that no two exchanges of tranches weigh the same.
        self.weights[tranches] = _SCALE * (1 + np.sqrt(np.linspace(0, 1, len(tranches))))

    def applied(self, outcome: Outcome) -> Outcome:
        """`outcome` must be the engine's latest."""
        if not self.has_flat_tranches:
            return outcome
        return replace(outcome, solution=self.solver.preferred(outcome.solution, self.weights))
