"""The work on one problem: searching ranges and clearing steps. It runs in a worker."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import polars as pl

from ..errors import ClearingError
from ..market import Market
from ..offer_formats import offer_pieces
from ..solver.search import BRIEF
from .factors import FACTORS
from .ranges import Side, Trial, last_clearing, range_of, search

_SLACK_MW = 1e-4
_Clear = Callable[[str, float, float], tuple[Trial, float]]
"""From a factor, its multiplier and the MW of shortfall allowed, to a trial and its shortfall."""


@dataclass(frozen=True)
class Task:
    """Search the factors in `searches`, and clear the `steps` of others.

    Where a step of a factor not in `by_hand` fails, find how far this problem does clear.
    A problem that is `alone` in its day also clears the steps of the ranges that it finds.
    """

    problem: Market
    network: str
    searches: tuple[str, ...] = ()
    steps: Mapping[str, list[float]] = field(default_factory=dict)
    by_hand: tuple[str, ...] = ()
    alone: bool = False


@dataclass
class Findings:
    """What is known of one problem. If its base case does not clear, `failure` says why."""

    base: Trial | None = None
    failure: ClearingError | None = None
    trials: dict[tuple[str, float], Trial] = field(default_factory=dict)
    sides: dict[str, dict[int, Side]] = field(default_factory=dict)


def explore(task: Task) -> Findings:
    try:
        clear = _on_dc(task.problem) if task.network == "dc" else _on_ac(task.problem)
        base, base_mw = clear("load", 1.0, np.inf)
    except ClearingError as error:
        return Findings(failure=error)
    found = Findings(base)

    def attempt(factor: str, k: float) -> Trial:
        if k != 1 and (factor, k) not in found.trials:
            # Load that is cut off in the base case grows with the rest.
            allowed = base_mw * (max(k, 1) if factor == "load" else 1) + _SLACK_MW
            try:
                trial, short_mw = clear(factor, k, allowed)
                trial = replace(trial, fault="violation" if short_mw > allowed else None)
            except ClearingError as error:
                is_violation = error.status == "violation"
                trial = replace(base, fault="violation" if is_violation else "no_solution")
            found.trials[factor, k] = trial
        return found.trials.get((factor, k), base)

    steps = dict(task.steps)
    for factor in task.searches:
        tighter = FACTORS[factor].tighter
        sides = found.sides[factor] = dict(search(partial(attempt, factor), tighter))
        for k in range_of(sides, tighter).steps if task.alone else ():
            attempt(factor, k)
    for factor, own in steps.items():
        for way in (-1, 1):
            for k in sorted((k for k in own if way * (k - 1) > 0), key=lambda k: abs(k - 1)):
                if attempt(factor, k).fault and factor not in task.by_hand:
                    side = last_clearing(partial(attempt, factor), k)
                    found.sides.setdefault(factor, {})[way] = side
                    break
    return found


def _on_dc(problem: Market) -> _Clear:
    from .hot import HotMarket

    market = HotMarket(problem)
    engine, program = market.engine, market.engine.program
    scarcity = program.columns.where("energy_scarcity", "reserve_scarcity")
    short = np.union1d(program.violations, scarcity)
    moves_load = any(case.rules["shortfall_transfer"] for case in engine.cases)

    def clear(factor: str, k: float, allowed_mw: float) -> tuple[Trial, float]:
        loads, program = market.scaled(factor, k)
        if program.choices and k != 1:
            # What the relaxation cannot meet, the slower search over choices cannot.
            relaxed = engine.solver.relax(engine.with_loads(loads, program))
            certain = program.violations if moves_load else short
            if relaxed is None or relaxed.x[certain].sum() > allowed_mw:
                raise ClearingError("violation" if relaxed else "infeasible", "")
        outcome, totals = engine.clear(loads, program), []
        if k == 1:
            engine.solver.effort = replace(BRIEF, nodes=0)
        for case, load in zip(engine.cases, outcome.loads, strict=True):
            buyers = case.node_numbers(bid["node"] for bid in case.bids.values())
            bought = np.bincount(buyers, outcome.values[case.var["purchase"].at], len(load))
            totals.append(_totals(engine.prices(outcome, case).price, load + bought, case.hours))
        return Trial(*np.array(totals).T), float(outcome.solution.x[short].sum())

    return clear


def _on_ac(problem: Market) -> _Clear:
    """Only load changes in place. Every other factor states the problem again."""
    from ..ac import AcEngine

    unchanged = AcEngine(problem, offer_pieces(problem, "step"))
    periods = problem["cases"].sort("trading_period")["trading_period", "interval_minutes"].rows()

    def clear(factor: str, k: float, allowed_mw: float) -> tuple[Trial, float]:
        changed = FACTORS[factor].scale(problem, k)
        engine = unchanged if factor == "load" else AcEngine(changed, offer_pieces(changed, "step"))
        frames, totals = engine.solve(changed["demand"]["load_mw"].to_numpy()), []
        for period, minutes in periods:
            nodes = frames["nodal_prices"].filter(pl.col("trading_period") == period)
            price, load = nodes["price"].to_numpy(), nodes["load_mw"].to_numpy()
            totals.append(_totals(price, load, minutes / 60))
        return Trial(*np.array(totals).T), float(frames["clearing_runs"]["unserved_mw"].sum())

    return clear


def _totals(price: np.ndarray, load_mw: np.ndarray, hours: float) -> tuple[float, float]:
    """The payment and the energy of the nodes that have load and a price."""
    counts = (load_mw > 0) & np.isfinite(price)
    return hours * float(price[counts] @ load_mw[counts]), hours * float(load_mw[counts].sum())
