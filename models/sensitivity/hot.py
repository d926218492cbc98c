"""Each factor as a change to an engine's program, so that a re-solve starts from the last basis."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ..clearing.engine import Engine
from ..formulation import formulate
from ..formulation.branches import DIRECTIONS, capacities
from ..formulation.case import Case
from ..formulation.energy import carbon_cost
from ..formulation.grid import flows_at_angle_limits
from ..market import Market
from ..offer_formats import offer_pieces
from ..solver.program import Labels, Program
from ..solver.waste import TIE_BREAKS
from .factors import FACTORS, scaled_lines
from .inputs import RENEWABLE_PREFIX

Scaling = Callable[[float], Program]


class HotMarket:
    """One problem, cleared with any one factor scaled."""

    def __init__(self, problem: Market) -> None:
        self.problem = problem
        self.engine = Engine(problem, offer_pieces(problem, "step"))
        self._scalings: dict[str, Scaling] = {}

    def scaled(self, factor: str, k: float) -> tuple[list[np.ndarray], Program]:
        """The arguments of `engine.clear` with this factor multiplied by `k`."""
        loads = [case.demand for case in self.engine.cases]
        if factor == "load":
            return [load * np.where(load > 0, k, 1) for load in loads], self.engine.program
        if factor not in self._scalings:
            self._scalings[factor] = _SCALINGS[factor](self)
        return loads, self._scalings[factor](k)

    def members(self, labels: Labels, *kinds: str) -> Iterator[tuple[Case, Any, int]]:
        """The period, name and position of each row or column of these kinds."""
        cases = {case.number: case for case in self.engine.cases}
        for family in labels.families:
            if family.kind in kinds:
                for name, at in zip(family.names, family.at.tolist(), strict=True):
                    yield cases[family.trading_period], name, at


def _linear(program: Program, **rates: Any) -> Scaling:
    """Each named part of the program grows by its rate for each unit of the multiplier."""
    return lambda k: replace(
        program, **{name: getattr(program, name) + (k - 1) * rate for name, rate in rates.items()}
    )


def _carbon_prices(market: HotMarket) -> np.ndarray:
    program = market.engine.program
    prices = np.zeros_like(program.price)
    for case, (offer, _), at in market.members(program.columns, "energy_offer"):
        prices[at] = case.weight * carbon_cost(case, case.offers[offer])
    return prices


def _operating_cost(market: HotMarket) -> Scaling:
    program = market.engine.program
    offered = np.zeros_like(program.price)
    offered[program.columns.where("energy_offer", "reserve_offer", *TIE_BREAKS)] = 1
    price = offered * program.price - _carbon_prices(market)
    return _linear(program, price=price, slope=offered * program.slope)


def _carbon_cost(market: HotMarket) -> Scaling:
    return _linear(market.engine.program, price=_carbon_prices(market))


def _unit_lower_bound(market: HotMarket) -> Scaling:
    program = market.engine.program
    rate = np.zeros_like(program.row_lower)
    for case, name, at in market.members(program.rows, "min_output", "down_capacity"):
        offer = case.offers[name[0] if isinstance(name, tuple) else name]
        rate[at] = max(offer["min_mw"] or 0.0, 0.0)
    return _linear(program, row_lower=rate)


def _ramp_rate(market: HotMarket) -> Scaling:
    program = market.engine.program
    down, up = np.zeros((2, len(program.row_lower)))
    for case, name, at in market.members(program.rows, "ramp"):
        down[at] = case.hours * (case.offers[name]["ramp_down_mw_per_h"] or 0.0)
        up[at] = case.hours * (case.offers[name]["ramp_up_mw_per_h"] or 0.0)
    return _linear(program, row_lower=-down, row_upper=up)


def _reserve_requirement(market: HotMarket) -> Scaling:
    """A risk multiplies outputs and flows, so the matrix moves too, in a straight line."""
    doubled = FACTORS["reserve_requirement"].scale(market.problem, 2.0)
    once, twice = market.engine.program, formulate(doubled, offer_pieces(doubled, "step"))[0]
    rates = {name: getattr(twice, name) - getattr(once, name) for name in ("terms", "matrix")}
    for name in ("row_lower", "row_upper"):
        rates[name] = _finite(getattr(twice, name)) - _finite(getattr(once, name))
    return _linear(once, **rates)


def _finite(numbers: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(numbers), numbers, 0.0)


class _Stacks:
    """Runs of consecutive columns that fill in order: a unit's pieces, or a line's segments."""

    def __init__(self, program: Program, members: list[tuple[Any, int]]) -> None:
        """`members` has the owner and the position of each column."""
        numbers: dict[Any, int] = {}
        self.owner = np.array([numbers.setdefault(o, len(numbers)) for o, _ in members], dtype=int)
        self.owners = list(numbers)
        self.columns = np.array([at for _, at in members], dtype=int)
        self.widths = program.upper[self.columns]
        self.totals = np.bincount(self.owner, self.widths, len(numbers))
        self.is_last = np.diff(self.owner, append=-1) != 0
        self.below = np.zeros(len(members))
        for i in np.flatnonzero(~self.is_last).tolist():
            self.below[i + 1] = self.below[i] + self.widths[i]

    def ending_at(self, totals: np.ndarray, upper: np.ndarray) -> None:
        """Write into `upper` each stack cut from the top, or with its last column lengthened."""
        left = (totals[self.owner] - self.below).clip(0)
        upper[self.columns] = np.where(self.is_last, left, np.minimum(left, self.widths))


def _unit_upper_bound(market: HotMarket) -> Scaling:
    program = market.engine.program
    pieces = market.members(program.columns, "energy_offer")
    units = _Stacks(
        program,
        [((case, o), at) for case, (o, _), at in pieces if not o.startswith(RENEWABLE_PREFIX)],
    )
    offsets = np.array([case.offers[offer]["offset_mw"] for case, offer in units.owners])
    limits = {
        at: case.offers[name[0] if isinstance(name, tuple) else name]["offset_mw"]
        for case, name, at in market.members(program.rows, "max_output", "joint_capacity")
    }
    rows, row_offsets = np.array(list(limits), dtype=int), np.array(list(limits.values()))

    def scaled(k: float) -> Program:
        def moved(bound: np.ndarray, offset: np.ndarray) -> np.ndarray:
            return np.where(bound > 0, np.maximum(k * bound, np.minimum(bound, offset)), bound)

        upper, row_upper = program.upper.copy(), program.row_upper.copy()
        units.ending_at(moved(offsets + units.totals, offsets) - offsets, upper)
        row_upper[rows] = moved(row_upper[rows], row_offsets)
        return replace(program, upper=upper, row_upper=row_upper)

    return scaled


class _Ratings:
    """The limits in one direction, in MW, of some branches named with their period."""

    def __init__(self, known: dict[Any, tuple[float, float]], branches: list[Any]) -> None:
        self.capacity, self.ceiling = np.array([known[b] for b in branches]).reshape(-1, 2).T

    def times(self, k: float) -> np.ndarray:
        return np.minimum(k * self.capacity, self.ceiling)


def _known_ratings(cases: list[Case], sign: int) -> dict[Any, tuple[float, float]]:
    """The capacity of each branch that scales, and the most that it may be raised to.

    The program leaves out an angle limit that lies beyond the capacity, so that is the ceiling.
    """
    known = {}
    for case in cases:
        scales = scaled_lines(case.market)[0].filter(case.market["branches"]["in_service"])
        table = case.branches.filter(scales)
        capacity = capacities(table)[sign]
        by_angle = sign * flows_at_angle_limits(table, case.rules["base_mva"])[int(sign > 0)]
        is_limited = np.isfinite(by_angle) & (table["kind"] == "ac").to_numpy()
        ceiling = np.maximum(capacity, np.where(is_limited, by_angle, np.inf))
        for name, *limits in zip(table["branch"], capacity, ceiling, strict=True):
            known[case, name] = tuple(limits)
    return known


def _line_capacity(market: HotMarket) -> Scaling:
    """Only the limits move. Loss segments keep their factors, and the last runs on as needed."""
    program, cases = market.engine.program, market.engine.cases
    known = {sign: _known_ratings(cases, sign) for _, sign in DIRECTIONS}

    def found(labels: Labels, kind: str) -> list[tuple[Any, int]]:
        return [((c, n), at) for c, n, at in market.members(labels, kind) if (c, n) in known[1]]

    def both_ways(members: list[tuple[Any, int]]) -> tuple[list[int], _Ratings, _Ratings]:
        branches = [branch for branch, _ in members]
        back, forth = (_Ratings(known[sign], branches) for sign in (-1, 1))
        return [at for _, at in members], back, forth

    by_row = found(program.rows, "branch_capacity")
    columns, back, ahead = both_ways(found(program.columns, "flow"))
    rows, row_back, row_ahead = both_ways(by_row)
    stacks, has_row = [], {branch for branch, _ in by_row}
    for direction, sign in DIRECTIONS:
        segments = found(program.columns, f"{direction}_segment")
        own = _Stacks(program, [each for each in segments if each[0] not in has_row])
        stacks.append((own, _Ratings(known[sign], own.owners)))
    scaled_groups = {
        (case, name)
        for case in cases
        for name in case.market["branch_constraints"].filter(pl.lit(scaled_lines(case.market)[1]))[
            "constraint_name"
        ]
    }
    limits = market.members(program.rows, "branch_constraint")
    groups = [at for case, name, at in limits if (case, name) in scaled_groups]
    groups += program.rows.where("circulation").tolist()

    def scaled(k: float) -> Program:
        lower, upper = program.lower.copy(), program.upper.copy()
        row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
        lower[columns], upper[columns] = -back.times(k), ahead.times(k)
        row_lower[rows], row_upper[rows] = -row_back.times(k), row_ahead.times(k)
        for stack, ratings in stacks:
            stack.ending_at(ratings.times(k), upper)
        row_lower[groups] *= k
        row_upper[groups] *= k
        return replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    return scaled


_SCALINGS: dict[str, Callable[[HotMarket], Scaling]] = {
    "operating_cost": _operating_cost,
    "carbon_cost": _carbon_cost,
    "unit_upper_bound": _unit_upper_bound,
    "unit_lower_bound": _unit_lower_bound,
    "ramp_rate": _ramp_rate,
    "reserve_requirement": _reserve_requirement,
    "line_capacity": _line_capacity,
}
