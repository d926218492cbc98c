"""`Engine`: one problem, stated once and cleared for any number of loads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from ..errors import ClearingError
from ..formulation import formulate
from ..formulation.case import Case
from ..market import Market
from ..solver import Solver
from ..solver.program import Program, Solution
from .dead_nodes import ShortfallTransfer
from .penalties import penalty_duals
from .price_rules import RuledPrices, ruled_prices


@dataclass(frozen=True, eq=False)
class Outcome:
    """One clearing. `loads` has each period's fixed load by node, after any shortfall transfer.

    `penalty_duals` is the part of the solution's duals that violations make.
    """

    program: Program
    solution: Solution
    loads: Sequence[np.ndarray]
    penalty_duals: np.ndarray

    @cached_property
    def values(self) -> np.ndarray:
        return self.program.values(self.solution.x)


class Engine:
    """The DC market of one case or one coupled day, with `pieces` for its energy offers."""

    _formulate = staticmethod(formulate)

    def __init__(self, market: Market, pieces: pl.DataFrame) -> None:
        if reasons := market["cases"]["unsupported"].drop_nulls().unique().sort().to_list():
            raise ClearingError("unsupported", "; ".join(reasons))
        self.program, self.cases = self._formulate(market, pieces)
        self.solver = Solver(self.program)

    def clear(
        self, loads: Sequence[np.ndarray] | None = None, program: Program | None = None
    ) -> Outcome:
        """Clear for each period's load by node, by default `case.demand`.

        `program` may be a copy of `self.program` with other prices or bounds.
        """
        loads = [case.demand for case in self.cases] if loads is None else loads
        transfers = [
            ShortfallTransfer(case) if case.rules["shortfall_transfer"] else None
            for case in self.cases
        ]
        while True:
            loaded = self.with_loads(loads, program or self.program)
            solution = self.solver.solve(loaded)
            priced = replace(loaded, price=solution.vectors.price)
            penalties = penalty_duals(priced, self.solver.continuous)
            outcome = Outcome(priced, solution, loads, penalties)
            values = outcome.values
            loads = [
                transfer.moved(
                    load, load - values[case.var["served_load"].at], case.generation(values)
                )
                if transfer
                else load
                for case, transfer, load in zip(self.cases, transfers, loads, strict=True)
            ]
            if all(map(np.array_equal, loads, outcome.loads)):
                return outcome

    def with_loads(self, loads: Sequence[np.ndarray], program: Program) -> Program:
        """`program` with these loads, and with the scarcity blocks and reserve that follow."""
        given, upper = program.given.copy(), program.upper.copy()
        for case, load in zip(self.cases, loads, strict=True):
            for follow in case.follows_load:
                follow(load, given, upper)
        return replace(program, given=given, upper=upper)

    def prices(self, outcome: Outcome, case: Case) -> RuledPrices:
        """The price at each node of one of `self.cases`, and whether it is `on_penalty`."""
        load = outcome.loads[self.cases.index(case)]
        return ruled_prices(
            case, outcome.program, outcome.solution, outcome.values, load, outcome.penalty_duals
        )
