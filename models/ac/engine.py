"""Clearing one case or coupled day on the AC network."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from ..errors import ClearingError
from ..market import Market
from ..tables.results import stack_runs
from ..tables.spec import CASE_KEY
from .explain import explain_tables
from .formulation import formulate, set_demand
from .frames import PERIOD, array, with_arrays
from .results import IDLE_PU, result_tables
from .screening import Screening
from .solver import Optimum


class AcEngine:
    """One problem, stated once and solved for any number of demands."""

    size = 1

    def __init__(self, market: Market, pieces: pl.DataFrame) -> None:
        self._model = formulate(market, pieces)
        self._screening: Screening | None = None
        self._optimum: Optimum | None = None
        self._market, self._demand = market, market["demand"]

    def clear_scaled(self, factors: Mapping[int, Mapping[str, float]]) -> dict[str, pl.DataFrame]:
        """`solve`, with each positive load scaled by the factor of its period and island."""
        market = self._market
        islands = market["node_buses"].join(
            market["buses"], on=[*CASE_KEY, "bus"], maintain_order="left"
        )
        rows = reversed(islands["trading_period", "node", "island"].rows())
        island = {(period, node): name for period, node, name in rows}
        scaled = [
            mw * factors[period][island[period, node]]
            if mw > 0 and (period, node) in island
            else mw
            for period, node, mw in market["demand"]["trading_period", "node", "load_mw"].rows()
        ]
        return self.solve(np.array(scaled))

    def tables(self, results: Sequence[Mapping[str, pl.DataFrame]]) -> dict[str, pl.DataFrame]:
        return stack_runs(results)

    def solve(self, load_mw: np.ndarray) -> dict[str, pl.DataFrame]:
        """The result tables for this load, one value for each row of the market's `demand`."""
        near, self._optimum = self._optimum, None
        self._demand = set_demand(self._model, np.asarray(load_mw, dtype=float))
        if self._model.grid.buses.is_empty():
            raise ClearingError("infeasible", "no part of the grid has both an offer and a load")
        self._screening = self._screening or Screening(self._model.program)
        self._optimum = self._solve_one_way(self._screening, near)
        return result_tables(self._model, self._optimum, self._demand)

    def explain(self, reference: str = "node") -> dict[str, pl.DataFrame]:
        """The tables that explain the last solve's prices, against each island's reference
        "node" or its "load-weighted" price."""
        if self._screening is None or self._optimum is None:
            raise ClearingError("unexplained", "there is no AC solution to explain")
        return explain_tables(
            self._model, self._screening.solver, self._optimum, self._demand, reference
        )

    def _solve_one_way(self, screening: Screening, near: Optimum | None) -> Optimum:
        """Where it pays to burn power, a link runs both ways at once: close its lesser way."""
        program, ways = self._model.program, self._model.ways
        sent = array(ways, "sent")
        program.upper[sent] = array(ways, "most")
        while True:
            near = screening.solve(near)
            busy = with_arrays(ways, flow=near.variables.value[sent]).filter(
                pl.col("flow") > IDLE_PU
            )
            lesser = busy.filter(
                pl.col("flow").rank("ordinal", descending=True).over(PERIOD, "branch") > 1
            )
            if lesser.is_empty():
                return near
            program.upper[array(lesser, "sent")] = 0.0
