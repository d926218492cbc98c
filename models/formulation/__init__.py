"""The clearing problem, as a list of its parts. A part with no data adds nothing."""

import polars as pl

from ..market import Market
from ..solver.program import Program
from . import batteries, branches, coupling, energy, grid, reserve, risks, security, sharing, ties
from .case import Case
from .statement import Statement


def formulate(market: Market, pieces: pl.DataFrame) -> tuple[Program, list[Case]]:
    """One case, or one coupled day, with `pieces` for its energy offers."""
    statement = Statement()
    periods = list(market.split()) if len(market["cases"]) > 1 else [market]
    minutes = [period["cases"]["interval_minutes"][0] for period in periods]
    cases: list[Case] = []
    with statement.building():
        for period, length in zip(periods, minutes, strict=True):
            own = pieces.filter(trading_period=period["cases"]["trading_period"][0])
            case = Case(statement, period, own, weight=length / minutes[0])
            _add_period(case, before=cases[-1] if cases else None)
            cases.append(case)
        coupling.add_energy_limits(cases)
        coupling.add_storage(cases)
        return statement.compile(), cases


def _add_period(case: Case, before: Case | None) -> None:
    energy.add_offers(case)
    energy.add_output_limits(case)
    energy.add_ramp_limits(case, before)
    energy.add_movement_cost(case)
    ties.add_tie_breaks(case)
    energy.add_bids(case)
    energy.add_demand(case)

    branches.add_branches(case)
    branches.add_link_limits(case)
    grid.add_balances(case)
    grid.add_voltage_law(case)

    reserve.add_reserve_offers(case)
    reserve.add_joint_capacity(case)
    batteries.add_battery_modes(case)
    reserve.add_island_reserve(case)
    reserve.add_reserve_requirements(case)
    sharing.add_free_reserve(case)
    sharing.add_reserve_sharing(case)
    risks.add_risk_cover(case)

    security.add_branch_constraints(case)
    security.add_node_constraints(case)
