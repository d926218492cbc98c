"""The details of a DC clearing: costs, buses, imbalances and constraints."""

from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl

from ...formulation.case import Case, Record
from ...formulation.energy import carbon_cost
from ..dead_nodes import cut_off_buses
from ..engine import Engine, Outcome
from .reserve import reserve_rows

_LEAST_MW = 1e-6


def dc_details(engine: Engine, outcome: Outcome) -> dict[str, pl.DataFrame]:
    """The rows of each table, with `trading_period` for their run key."""
    program, x = outcome.program, outcome.solution.x
    sums, costs = program.terms @ outcome.values, program.cost(x)
    reduced = program.price + program.slope * x - outcome.solution.duals @ program.matrix
    parts: dict[str, list[pl.DataFrame]] = defaultdict(list)
    for case, load in zip(engine.cases, outcome.loads, strict=True):
        tables = {
            "clearing_runs": [_costs(case, outcome, costs)],
            "constraint_results": _constraints(case, outcome, sums, reduced),
            **_balances(case, outcome, load, engine.prices(outcome, case).bus_source),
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


def _constraints(
    case: Case, outcome: Outcome, sums: np.ndarray, reduced: np.ndarray
) -> list[Record]:
    rows = []
    for kind in ("branch_constraint", "node_constraint"):
        stated = {each["constraint_name"]: each for each in case.records(f"{kind}s")}
        rows += [
            {
                "constraint_kind": kind,
                "constraint_name": name,
                "value_mw": float(sums[row]),
                "sense": stated[name]["sense"],
                "limit_mw": stated[name]["limit_mw"],
                "shadow_price": -_least_dual(outcome, row, reduced) / case.weight,
            }
            for row, name in outcome.program.rows.named(kind, case.number)
        ]
    return rows


def _least_dual(outcome: Outcome, row: int, reduced: np.ndarray) -> float:
    """The row's dual, moved as near to zero as it can go alone. `reduced` costs move with it.

    A limit of zero on an idle link has any dual up to its penalty, though raising it saves nothing.
    """
    solution = outcome.solution
    if not (dual := float(solution.duals[row])):
        return 0.0
    entries = outcome.program.matrix[[row]]
    at, pull = entries.indices, entries.data * np.sign(dual)
    can_rise = solution.x[at] < solution.vectors.upper[at] - _LEAST_MW
    can_fall = solution.x[at] > solution.vectors.lower[at] + _LEAST_MW
    blocks = (can_rise & (pull < 0)) | (can_fall & (pull > 0))
    step = max(np.min(-reduced[at[blocks]] / pull[blocks], initial=abs(dual)), 0.0)
    reduced[at] += step * pull
    return float(dual - step * np.sign(dual))


def _balances(
    case: Case, outcome: Outcome, load: np.ndarray, bus_source: np.ndarray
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
    price = outcome.solution.duals[case.row["balance"]][bus_source] / case.weight
    return {
        "bus_prices": {
            "bus": list(case.buses),
            "island": case.bus_island,
            "price": _where_cut_off(case, price, load, generation),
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


def _where_cut_off(
    case: Case, price: np.ndarray, load: np.ndarray, generation: np.ndarray
) -> np.ndarray:
    """The bus prices that `node_prices` averages."""
    number = case.electrical_islands
    penalties = case.penalty["bus_deficit"], -case.penalty["bus_surplus"]
    price = np.where(number == 0, np.where(load @ case.shares > 0, *penalties), price)
    return np.where(cut_off_buses(case, load, generation), np.where(number < 0, np.nan, 0), price)
