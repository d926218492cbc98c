"""One problem cleared with a factor scaled, on the DC or the AC network, as a `Trial`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ..clearing.breaches import breaches
from ..clearing.engine import Outcome
from ..clearing.penalties import penalty_duals
from ..market import Market
from ..offer_formats import offer_pieces
from ..solver.search import BRIEF
from ..source_days import period_hours
from .factors import FACTORS
from .hot import HotMarket
from .ranges import Trial

if TYPE_CHECKING:
    from ..ac import AcEngine

_SLACK_MW = 1e-4


class DcClearings:
    """The scored prices are those of nodes with load, but for any on a penalty in the base case.

    `penalised` says, for each period that has such nodes, how much load they have and why.
    """

    def __init__(self, problem: Market) -> None:
        self.market = HotMarket(problem)
        self.engine = engine = self.market.engine
        self.hours = period_hours(problem)
        self.scarcity = engine.program.columns.where("energy_scarcity", "reserve_scarcity")
        self.violations = [
            np.intersect1d(np.concatenate([*case.column.values()]), engine.program.violations)
            for case in engine.cases
        ]
        outcome = engine.clear()
        engine.solver.effort = replace(BRIEF, nodes=0)
        self.base_scarce_mw = outcome.solution.x[self.scarcity].sum()
        self.base_prices = [engine.prices(outcome, case) for case in engine.cases]
        self.penalised = {
            case.number: f"the prices of {mw:,.6g} MW of load rest on a penalty: "
            + breaches(outcome, engine.cases)
            for case, load, prices in zip(
                engine.cases, self._loads(outcome), self.base_prices, strict=True
            )
            if (mw := load[prices.on_penalty & (load > 0)].sum())
        }
        self.base = self._trial(outcome)

    def clear(self, factor: str, k: float) -> Trial:
        engine, solver = self.engine, self.engine.solver
        loads, program = self.market.scaled(factor, k)
        # Load that is cut off in the base case grows with the rest.
        allowed_mw = self.base_scarce_mw * (max(k, 1) if factor == "load" else 1) + _SLACK_MW
        if program.choices:
            # Where penalties set the relaxation's prices, spare the slower search over choices.
            loaded = engine.with_loads(loads, program)
            if (relaxed := solver.relax(loaded)) is None:
                return replace(self.base, fault="no_solution")
            rough = Outcome(loaded, relaxed, loads, penalty_duals(loaded, solver.continuous))
            if self._is_beyond_repair(rough, allowed_mw):
                return replace(self.base, fault="violation")
        outcome = engine.clear(loads, program)
        fault = "violation" if self._is_penalised(outcome, allowed_mw) else None
        return replace(self._trial(outcome), fault=fault)

    def _is_beyond_repair(self, relaxed: Outcome, allowed_mw: float) -> bool:
        """It must be further out than the base case. A shortfall transfer may yet end scarcity."""
        x, cases = relaxed.solution.x, self.engine.cases
        if any(case.rules["shortfall_transfer"] for case in cases):
            allowed_mw = np.inf
        broken_mw = x[relaxed.program.violations].sum() - self.base.violation_mw.sum()
        is_worse = broken_mw > _SLACK_MW or x[self.scarcity].sum() > allowed_mw
        return is_worse and self._is_penalised(relaxed, allowed_mw)

    def _is_penalised(self, outcome: Outcome, allowed_mw: float) -> bool:
        """Whether a scored price of the latest solve rests on a violation, or on more scarcity
        than is allowed. A penalty that the surplus rule turns into zero counts too.
        """
        if outcome.solution.x[self.scarcity].sum() > allowed_mw:
            short = np.union1d(outcome.program.violations, self.scarcity)
            both = replace(outcome.program, violations=short)
            duals = penalty_duals(both, self.engine.solver.continuous)
            outcome = replace(outcome, penalty_duals=duals)
        for case, load, base in zip(
            self.engine.cases, self._loads(outcome), self.base_prices, strict=True
        ):
            prices = self.engine.prices(outcome, case)
            reached = prices.on_penalty | (prices.is_surplus & ~base.is_surplus)
            if (reached & (load > 0) & ~base.on_penalty).any():
                return True
        return False

    def _loads(self, outcome: Outcome) -> list[np.ndarray]:
        """Each period's fixed load and purchases, by node."""
        found = []
        for case, load in zip(self.engine.cases, outcome.loads, strict=True):
            buyers = case.node_numbers(bid["node"] for bid in case.bids.values())
            bought = outcome.values[case.var["purchase"].at]
            found.append(load + np.bincount(buyers, bought, len(load)))
        return found

    def _trial(self, outcome: Outcome) -> Trial:
        totals = [
            _totals(
                self.engine.prices(outcome, case).price,
                load * ~base.on_penalty,
                self.hours[case.number],
            )
            for case, load, base in zip(
                self.engine.cases, self._loads(outcome), self.base_prices, strict=True
            )
        ]
        return _trial(totals, [outcome.solution.x[own].sum() for own in self.violations])


class AcClearings:
    """Only load changes in place. Every other factor states the problem again."""

    def __init__(self, problem: Market) -> None:
        self.problem, self.hours = problem, period_hours(problem)
        self.penalised: dict[int, str] = {}
        self.unchanged = _ac_engine(problem)
        self.base, self.base_unserved_mw = self._solve("load", 1.0)

    def clear(self, factor: str, k: float) -> Trial:
        trial, unserved_mw = self._solve(factor, k)
        allowed_mw = self.base_unserved_mw * (max(k, 1) if factor == "load" else 1) + _SLACK_MW
        return replace(trial, fault="violation" if unserved_mw > allowed_mw else None)

    def _solve(self, factor: str, k: float) -> tuple[Trial, float]:
        changed = FACTORS[factor].scale(self.problem, k)
        engine = self.unchanged if factor == "load" else _ac_engine(changed)
        frames, totals = engine.solve(changed["demand"]["load_mw"].to_numpy()), []
        for period, hours in sorted(self.hours.items()):
            nodes = frames["nodal_prices"].filter(pl.col("trading_period") == period)
            totals.append(_totals(nodes["price"].to_numpy(), nodes["load_mw"].to_numpy(), hours))
        unserved_mw = float(frames["clearing_runs"]["unserved_mw"].sum())
        return _trial(totals, [0.0] * len(totals)), unserved_mw


def _ac_engine(problem: Market) -> "AcEngine":
    from ..ac import AcEngine

    return AcEngine(problem, offer_pieces(problem, "step"))


def _totals(price: np.ndarray, load_mw: np.ndarray, hours: float) -> tuple[float, float]:
    """The payment and the energy of the nodes that have load and a price."""
    counts = (load_mw > 0) & np.isfinite(price)
    return hours * float(price[counts] @ load_mw[counts]), hours * float(load_mw[counts].sum())


def _trial(totals: Sequence[tuple[float, float]], violation_mw: Sequence[float]) -> Trial:
    payment, energy = np.array(totals).T
    return Trial(payment, energy, np.array(violation_mw))
