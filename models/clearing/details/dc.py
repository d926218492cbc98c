"""The details of a DC clearing: costs, buses, imbalances and constraints."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ...errors import ClearingError
from ...formulation.case import Case, Record
from ...formulation.energy import carbon_cost
from ...solver import Solver
from ...solver.program import Program
from ...tables.results import HALF_CENT
from ..engine import Engine, Outcome
from .reserve import reserve_rows

_LEAST_MW = 1e-6
_EASED_MW = 0.01


def dc_details(engine: Engine, outcome: Outcome) -> dict[str, pl.DataFrame]:
    """The rows of each table, with `trading_period` for their run key."""
    program = outcome.program
    sums, costs = program.terms @ outcome.values, program.cost(outcome.solution.x)
    parts: dict[str, list[pl.DataFrame]] = defaultdict(list)
    for case, load in zip(engine.cases, outcome.loads, strict=True):
        tables = {
            "clearing_runs": [_costs(case, outcome, costs)],
            "constraint_results": _constraints(case, outcome, sums),
            **_balances(case, outcome, load, engine.prices(outcome, case).bus_price),
            **reserve_rows(case, outcome, sums),
        }
        for name, rows in tables.items():
            if len(frame := pl.DataFrame(rows, nan_to_null=True, infer_schema_length=None)):
                parts[name].append(frame.with_columns(trading_period=pl.lit(case.number, pl.Int32)))
    # As in the other result tables, the solver's last digits go.
    number = pl.col(pl.Float64).round(9)
    return {
        name: pl.concat(frames, how="vertical_relaxed").with_columns(
            pl.when(number == 0).then(number.abs()).otherwise(number)
        )
        for name, frames in parts.items()
    }


def _costs(case: Case, outcome: Outcome, costs: np.ndarray) -> Record:
    """Fixed load is worth the price of its scarcity blocks, as in the market engine's objective."""
    program, own = outcome.program, np.concatenate([*case.column.values()])
    penalties = [own[np.isin(own, program.violations, kind="table")]]
    penalties += [case.column["movement_up"], case.column["movement_down"]]
    blocks = case.column["energy_scarcity"]
    worth = program.upper[blocks] @ program.price[blocks]
    fixed = sum(
        o["fixed_cost"] + o["offset_mw"] * carbon_cost(case, o) for o in case.offers.values()
    )
    return {
        "penalty_cost": float(costs[np.concatenate(penalties)].sum() / case.weight),
        "net_benefit": float((worth - costs[own].sum()) / case.weight - fixed),
    }


def _constraints(case: Case, outcome: Outcome, sums: np.ndarray) -> list[Record]:
    rows = []
    for kind in ("branch_constraint", "node_constraint"):
        stated = {each["constraint_name"]: each for each in case.records(f"{kind}s")}
        for row, name in outcome.program.rows.named(kind, case.number):
            value, limit = float(sums[row]), stated[name]["limit_mw"]
            dual = float(outcome.solution.duals[row])
            is_at_penalty = abs(dual) / case.weight > case.penalty[kind] - HALF_CENT
            if is_at_penalty and abs(value - limit) < _LEAST_MW:
                dual = _dual_when_eased(outcome.program, row, dual)
            rows.append(
                {
                    "constraint_kind": kind,
                    "constraint_name": name,
                    "value_mw": value,
                    "sense": stated[name]["sense"],
                    "limit_mw": limit,
                    "shadow_price": -dual / case.weight,
                }
            )
    return rows


def _dual_when_eased(program: Program, row: int, dual: float) -> float:
    """A limit that is met, and cannot be tightened, may have any dual up to its penalty.

    Such is a limit of zero on an idle link. What easing it saves takes another solve, on a solver
    of its own so that later draws are left alone. An equality that cannot move either way has 0.
    """
    shift = -np.sign(dual) * _EASED_MW * (np.arange(len(program.row_lower)) == row)
    eased = replace(
        program, row_lower=program.row_lower + shift, row_upper=program.row_upper + shift
    )
    try:
        found = float(Solver(eased).solve(eased).duals[row])
    except ClearingError:
        return dual
    return found if found * dual > 0 else 0.0


def _balances(
    case: Case, outcome: Outcome, load: np.ndarray, price: np.ndarray
) -> dict[str, dict[str, Any]]:
    """The nodes at a bus divide its deficit and surplus in proportion to their shares in it."""
    values, shares = outcome.values, case.shares
    generation = case.generation(values)
    buyers = case.node_numbers(bid["node"] for bid in case.bids.values())
    bought = np.bincount(buyers, values[case.var["purchase"].at], len(load))
    unserved = load - values[case.var["served_load"].at]
    deficit, surplus = (
        outcome.solution.x[case.column[f"balance_{side}"]] for side in ("deficit", "surplus")
    )
    placed = np.maximum(shares.sum(axis=0), 1e-12)
    short, over = unserved + shares @ (deficit / placed), shares @ (surplus / placed)
    is_listed = (short > _LEAST_MW) | (over > _LEAST_MW)
    return {
        "bus_prices": {
            "bus": list(case.buses),
            "island": case.bus_island,
            "price": price,
            "load_mw": (load + bought) @ shares,
            "generation_mw": generation @ shares,
            "deficit_mw": deficit + unserved @ shares,
            "surplus_mw": surplus,
        },
        "node_imbalances": {
            "node": case.market["nodes"]["node"].filter(is_listed),
            "deficit_mw": short[is_listed],
            "surplus_mw": over[is_listed],
        },
    }
