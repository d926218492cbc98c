"""The result tables of some clearings of one `Engine`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from ..formulation.branches import DIRECTIONS, capacities
from ..formulation.case import Case
from ..formulation.energy import carbon_cost
from ..formulation.pooled_cover import reserve_prices
from ..tables.results import HALF_CENT
from .engine import Engine, Outcome
from .payments import payment_frames
from .penalties import rests_on_penalty
from .violations import broken_limits


def result_frames(engine: Engine, outcomes: Sequence[Outcome]) -> dict[str, pl.DataFrame]:
    """Each table has `run`, the place in `outcomes`, and `trading_period` for its run key."""
    x = np.array([outcome.solution.x for outcome in outcomes])
    duals = np.array([outcome.solution.duals for outcome in outcomes])
    penalties = np.array([outcome.penalty_duals for outcome in outcomes])
    values = np.array([outcome.values for outcome in outcomes])
    costs = np.array([outcome.program.cost(outcome.solution.x) for outcome in outcomes])
    reduced = (
        np.array([outcome.program.price for outcome in outcomes]) - duals @ engine.program.matrix
    )
    gaps = pl.Series([outcome.solution.gap for outcome in outcomes], dtype=pl.Float64)
    periods = []
    for number, case in enumerate(engine.cases):
        load = np.array([outcome.loads[number] for outcome in outcomes])
        generation = np.array([case.generation(own) for own in values])
        prices = [engine.prices(outcome, case) for outcome in outcomes]
        revenue = np.nansum(generation * [own.price for own in prices], axis=1)
        totals = _totals(engine, case, x, costs / case.weight, load, revenue)
        frames = {
            "nodal_prices": _nodes(case, values, load, generation, prices),
            "branch_flows": _branches(engine, case, values, duals, reduced),
            "violations": broken_limits(engine.program, case, x),
            **_cleared(case, values, duals, penalties),
        }
        frames |= payment_frames(case, frames, prices, x, values, load)
        flags = [frames[name]["on_penalty"] for name in ("nodal_prices", "reserve_prices")]
        on_penalty = np.hstack([flag.to_numpy().reshape(len(x), -1) for flag in flags])
        frames["clearing_runs"] = totals.with_columns(
            cost_gap=gaps / case.weight,
            on_penalty=on_penalty.sum(axis=1) > 0,
            binding_ramps=(np.abs(duals[:, case.row["ramp"]]) >= HALF_CENT * case.weight).sum(1),
        )
        period = pl.lit(case.number, dtype=pl.Int32)
        periods.append({name: f.with_columns(trading_period=period) for name, f in frames.items()})
    return {name: pl.concat([frames[name] for frames in periods]) for name in periods[0]}


def _frame(names: Mapping[str, Sequence[Any]], **by_run: np.ndarray) -> pl.DataFrame:
    """`names` describes some things; each other column has a row of them for each run."""
    runs, count = next(iter(by_run.values())).shape
    again = np.tile(np.arange(count), runs)
    return pl.DataFrame(
        {
            "run": np.arange(runs).repeat(count),
            **{key: pl.Series(own, dtype=pl.String).gather(again) for key, own in names.items()},
            **{key: _plain(own.ravel()) for key, own in by_run.items()},
        },
        nan_to_null=True,
    )


def _plain(numbers: np.ndarray) -> np.ndarray:
    """Without the solver's last digits, so that what is zero or round reads so."""
    return numbers.round(9) + 0.0 if numbers.dtype == float else numbers


def _totals(
    engine: Engine,
    case: Case,
    x: np.ndarray,
    costs: np.ndarray,
    load: np.ndarray,
    revenue: np.ndarray,
) -> pl.DataFrame:
    def total(by_column: np.ndarray, *kinds: str) -> np.ndarray:
        columns = np.concatenate([case.column[kind] for kind in kinds])
        return by_column[:, columns].sum(axis=1, keepdims=True)

    fixed = sum(
        o["fixed_cost"] + o["offset_mw"] * carbon_cost(case, o) for o in case.offers.values()
    )
    own = np.concatenate([*case.column.values()])
    violations = own[np.isin(own, engine.program.violations, kind="table")]
    return _frame(
        {},
        system_cost=total(costs, "energy_offer", "reserve_offer") + fixed,
        bid_value=-total(costs, "energy_bid"),
        generator_revenue=revenue[:, None],
        demand_mw=load.sum(axis=1, keepdims=True),
        violation_mw=x[:, violations].sum(axis=1, keepdims=True).round(7).clip(0),
        unserved_mw=total(x, "energy_scarcity").round(7).clip(0),
    )


def _nodes(
    case: Case, values: np.ndarray, load: np.ndarray, generation: np.ndarray, prices: Sequence[Any]
) -> pl.DataFrame:
    on_grid = case.island_numbers >= 0
    buyers = case.node_numbers(bid["node"] for bid in case.bids.values())
    bought = [np.bincount(buyers, own, len(on_grid)) for own in values[:, case.var["purchase"].at]]
    names = [node for node in case.nodes if node in case.node_island]
    frame = _frame(
        {"node": names, "island": [case.node_island[node] for node in names]},
        price=np.array([own.price[on_grid] for own in prices]),
        load_mw=(load + bought)[:, on_grid],
        generation_mw=generation[:, on_grid].astype(float),
        is_dead=np.array([own.is_dead[on_grid] for own in prices]),
        price_from=np.array([own.source[on_grid] for own in prices]),
        price_rule=np.array([own.rule[on_grid] for own in prices]),
        on_penalty=np.array([own.on_penalty[on_grid] for own in prices]),
    )
    lenders = pl.Series([*case.nodes, None], dtype=pl.String)
    return frame.with_columns(
        price_from=lenders.gather(frame["price_from"]),
        price_rule=pl.col("price_rule").replace("", None),
    )


def _branches(
    engine: Engine, case: Case, values: np.ndarray, duals: np.ndarray, reduced: np.ndarray
) -> pl.DataFrame:
    """A branch's shadow price is its capacity row's dual, or the gain from its full segments."""
    flow_at = case.var["flow"].at
    flow = values[:, flow_at]
    loss = np.zeros_like(flow) + case.branches["fixed_loss_mw"].to_numpy()
    shadow = np.zeros_like(flow)
    program = engine.program
    for (direction, sign), limit in zip(
        DIRECTIONS, capacities(case.branches).values(), strict=True
    ):
        lossy = case.var[f"{direction}_loss"]
        loss[:, [case.var["flow"][name].index() for name in lossy]] += values[:, lossy.at]
        columns = np.concatenate([case.column["flow"], case.column[f"{direction}_segment"]])
        entries = program.composition[flow_at][:, columns].tocoo()
        last = np.full(len(flow_at), -1)
        np.maximum.at(last, entries.row, entries.col)
        way = np.where(last < len(case.column["flow"]), sign, 1)
        gain = (-way * reduced[:, columns[last]]).clip(0) if len(columns) else 0
        shadow += np.where((sign * flow > limit - 1e-6) & (limit > 0), gain, 0)
    if len(rows := case.row["branch_capacity"]):
        shadow += np.abs(duals[:, rows] @ program.terms[rows][:, flow_at])
    names = {"branch": list(case.var["flow"])}
    return _frame(names, flow_mw=flow, loss_mw=loss, shadow_price=shadow / case.weight)


def _cleared(
    case: Case, values: np.ndarray, duals: np.ndarray, penalties: np.ndarray
) -> dict[str, pl.DataFrame]:
    def of(kind: str) -> np.ndarray:
        return values[:, case.var[kind].at]

    def described(records: Mapping[str, Any], *columns: str) -> dict[str, list[Any]]:
        return {column: [record[column] for record in records.values()] for column in columns}

    def keyed(keys: Any, *columns: str) -> dict[str, list[Any]]:
        return {column: [key[i] for key in keys] for i, column in enumerate(columns)}

    def reserve_by(groups: Any, owners: list[Any]) -> np.ndarray:
        place = {group: i for i, group in enumerate(groups)}
        totals = np.zeros((len(place) + 1, len(values)))
        np.add.at(totals, [place.get(owner, -1) for owner in owners], of("reserve").T)
        return totals[:-1].T

    tranches, pools = case.var["reserve"], case.var["island_reserve"]
    held = reserve_by(pools, [(case.offer_island(k[0]), k[1]) for k in tranches])
    return {
        "dispatch": _frame(
            described(case.offers, "offer", "node", "trader"), generation_mw=of("output")
        ),
        "bid_dispatch": _frame(described(case.bids, "bid", "node"), load_mw=of("purchase")),
        "reserve_dispatch": _frame(
            keyed(case.reserve_offers, "offer", "reserve_class"),
            reserve_mw=reserve_by(case.reserve_offers, [key[:2] for key in tranches]),
        ),
        "reserve_prices": _frame(
            keyed(pools, "island", "reserve_class"),
            price=reserve_prices(case, duals, held) / case.weight,
            cleared_mw=held,
            on_penalty=rests_on_penalty(reserve_prices(case, penalties, held) / case.weight),
        ),
        "storage_levels": _frame(
            {"storage": list(case.var["storage_level"])}, level_mwh=of("storage_level")
        ),
    }
