"""An optimum as result tables, keyed by `trading_period`."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..tables.results import HALF_CENT, RESULT_TABLES
from ..tables.spec import RUN_KEY, Table
from .formulation import Formulation
from .frames import PERIOD, array, attach, with_arrays
from .payments import payment_frames
from .program import Block
from .solver import Optimum

IDLE_PU = 1e-6
"""A link that carries less than this is idle."""


def result_tables(
    model: Formulation, optimum: Optimum, demand: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """Every table of a clearing. No limit can be violated here, so no price is `on_penalty`."""
    program = model.program
    x = np.clip(optimum.variables.value, program.lower, program.upper)
    terms = program.term_values(x)
    dispatch, bids = _dispatch(model, x), _bid_dispatch(model, x)
    prices = _nodal_prices(model, optimum, dispatch, pl.concat([demand, bids], how="diagonal"))
    reserve = _megawatts(model, x, model.reserve, reserve_mw="cleared")
    levels = x[array(model.stores, "level")] * model.grid.base * model.grid.longest_hours
    buses = model.grid.buses
    frames = {
        "clearing_runs": _with_binding_ramps(model, optimum, _totals(model, x, demand, prices)),
        "nodal_prices": prices,
        "reserve_prices": _reserve_prices(model, optimum, reserve),
        "dispatch": dispatch,
        "reserve_dispatch": _summed(reserve, ("offer", "reserve_class"), "reserve_mw"),
        "bid_dispatch": bids,
        "branch_flows": _branch_flows(model, optimum, x, terms),
        "storage_levels": with_arrays(model.stores, level_mwh=levels),
        "bus_voltages": with_arrays(
            buses,
            voltage_pu=x[array(buses, "voltage")],
            angle_deg=np.degrees(x[array(buses, "angle")]),
        ),
        "converter_states": _converter_states(model, x, terms),
    }
    frames |= payment_frames(model, frames, x, bus_prices(model, optimum, "p_row"))
    return {
        name: own_columns(RESULT_TABLES[name], frame.with_columns(on_penalty=False))
        for name, frame in frames.items()
    }


def own_columns(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """The columns of `table` that `frame` has, of the run key only `trading_period`."""
    return frame.select(
        pl.col(name).cast(dtype)
        for name, dtype in table.schema.items()
        if name in frame.columns and (name == PERIOD or name not in RUN_KEY)
    )


def bus_prices(model: Formulation, optimum: Optimum, row: str) -> np.ndarray:
    """The cost of more load in each bus's balance `row`, per MWh or Mvarh."""
    buses = model.grid.buses
    return -optimum.rows.multiplier[array(buses, row)] / array(buses, "weight")


def _megawatts(model: Formulation, x: np.ndarray, frame: pl.DataFrame, **of: str) -> pl.DataFrame:
    values = {name: x[array(frame, variable)] * model.grid.base for name, variable in of.items()}
    return with_arrays(frame, **values)


def _summed(frame: pl.DataFrame, by: Sequence[str], *columns: str) -> pl.DataFrame:
    return frame.group_by(PERIOD, *by, maintain_order=True).agg(pl.col(columns).sum())


def _with_sums(
    frame: pl.DataFrame, parts: pl.DataFrame, by: Sequence[str], *columns: str
) -> pl.DataFrame:
    """`frame` with the sums of its `parts`, zero where it has none."""
    sums = _summed(parts, by, *columns)
    joined = frame.join(sums, on=[PERIOD, *by], how="left", maintain_order="left")
    return joined.with_columns(pl.col(columns).fill_null(0.0))


def _dispatch(model: Formulation, x: np.ndarray) -> pl.DataFrame:
    live = _megawatts(model, x, model.offers, generation_mw="output", generation_mvar="reactive")
    offers = model.market["offers"].filter("in_service")
    return _with_sums(offers, live, ["offer"], "generation_mw", "generation_mvar")


def _bid_dispatch(model: Formulation, x: np.ndarray) -> pl.DataFrame:
    tranches = _megawatts(model, x, model.bids, load_mw="cleared")
    return _with_sums(model.market["bids"], tranches, ["bid"], "load_mw")


def _nodal_prices(
    model: Formulation, optimum: Optimum, dispatch: pl.DataFrame, loads: pl.DataFrame
) -> pl.DataFrame:
    spread, buses = model.grid.spread, model.grid.buses
    at, share = array(spread, "position"), array(spread, "share")
    shares = with_arrays(
        spread,
        price=share * bus_prices(model, optimum, "p_row")[at],
        reactive_price=share * bus_prices(model, optimum, "q_row")[at],
        voltage_pu=share * optimum.variables.value[array(buses, "voltage")[at]],
    )
    live = _summed(shares, ["node"], "price", "reactive_price", "voltage_pu")
    nodes = (
        model.market["nodes"]
        .join(model.grid.islands, on=[PERIOD, "node"], how="left", maintain_order="left")
        .join(live, on=[PERIOD, "node"], how="left", maintain_order="left")
        .with_columns(is_dead=pl.col("price").is_null(), price_from=pl.lit(None, pl.String))
    )
    nodes = _with_sums(nodes, loads, ["node"], "load_mw")
    return _with_sums(nodes, dispatch, ["node"], "generation_mw")


def _reserve_prices(model: Formulation, optimum: Optimum, reserve: pl.DataFrame) -> pl.DataFrame:
    needs = model.needs
    price = -optimum.rows.multiplier[array(needs, "row")] / array(needs, "weight")
    islands = model.market["buses"].select(PERIOD, "island").unique(maintain_order=True)
    prices = islands.join(with_arrays(needs, price=price), on=PERIOD, maintain_order="left_right")
    cleared = attach(reserve, model.grid.islands, "node", "island")
    cleared = cleared.rename({"reserve_mw": "cleared_mw"})
    return _with_sums(prices, cleared, ["island", "reserve_class"], "cleared_mw")


def _branch_flows(
    model: Formulation, optimum: Optimum, x: np.ndarray, terms: np.ndarray
) -> pl.DataFrame:
    lines, ways, base = model.lines, model.ways, model.grid.base
    forward, backward = (terms[array(lines, end)] * base for end in ("p_from", "p_to"))
    sent, received = x[array(ways, "sent")] * base, terms[array(ways, "received")] * base
    pull = optimum.variables.multiplier[array(ways, "sent")]
    # A link's lower bound is a capacity only where it stands for the reverse direction.
    saving = np.where(array(ways, "least") < 0, np.abs(pull), np.maximum(pull, 0))
    limits = [
        with_arrays(block.members, saving=optimum.rows.multiplier[block.index])
        for block in model.program.row_blocks
        if block.kind == "branch"
    ]
    parts = [
        with_arrays(
            lines.select(PERIOD, "branch"),
            flow_mw=np.where(forward >= backward, forward, -backward),
            loss_mw=forward + backward,
        ),
        with_arrays(
            ways.select(PERIOD, "branch"),
            flow_mw=array(ways, "direction") * sent,
            loss_mw=sent - received,
            saving=np.where(np.abs(sent) > IDLE_PU * base, saving, 0.0),
        ),
        model.grid.branches.select(PERIOD, "branch", loss_mw="fixed_loss_mw"),
        pl.concat(limits).rename({"name": "branch"}),
    ]
    branches = model.market["branches"].filter("in_service").select(PERIOD, "branch")
    flows = _with_sums(
        branches, pl.concat(parts, how="diagonal"), ["branch"], "flow_mw", "loss_mw", "saving"
    ).join(model.grid.periods, on=PERIOD, maintain_order="left")
    return flows.with_columns(shadow_price=(pl.col("saving") / pl.col("weight")).round(6))


def _converter_states(model: Formulation, x: np.ndarray, terms: np.ndarray) -> pl.DataFrame:
    converters = model.converters.filter(x[array(model.converters, "sent")] > IDLE_PU)

    def value(variable: str) -> np.ndarray:
        return x[array(converters, variable)]

    current = value("sent") / value("sending")
    drawn = np.where(array(converters, pl.col("mode") == "rectifier"), 1.0, -1.0)
    return with_arrays(
        converters,
        dc_voltage_pu=value("dc_voltage"),
        dc_current_pu=current,
        tap=value("tap"),
        angle_deg=np.degrees(value("firing")),
        load_mw=drawn * value("dc_voltage") * current * model.grid.base,
        load_mvar=terms[array(converters, "reactive")] * model.grid.base,
    )


def _with_binding_ramps(model: Formulation, optimum: Optimum, totals: pl.DataFrame) -> pl.DataFrame:
    ramps = pl.concat(
        with_arrays(block.members, saving=optimum.rows.multiplier[block.index])
        for block in model.program.row_blocks
        if block.kind == "ramp"
    ).join(model.grid.periods, on=PERIOD)
    binds = pl.col("saving").abs() >= HALF_CENT * pl.col("weight")
    return _with_sums(totals, ramps.with_columns(binding_ramps=binds), [], "binding_ramps")


def _totals(
    model: Formulation, x: np.ndarray, demand: pl.DataFrame, prices: pl.DataFrame
) -> pl.DataFrame:
    program, base = model.program, model.grid.base
    cost = (program.cost + program.slope * x / 2) * x * base

    def hourly(block: Block) -> pl.DataFrame:
        parts = with_arrays(block.members, cost=cost[block.index]).join(
            model.grid.periods, on=PERIOD
        )
        return parts.select(PERIOD, cost=pl.col("cost") / pl.col("weight"))

    costs = {b.kind: hourly(b) for b in program.variable_blocks if "part" in b.members.columns}
    fixed = pl.col("fixed_cost") + pl.col("adder") * pl.col("offset_mw")
    parts = [
        costs["energy_offer"].select(PERIOD, system_cost="cost"),
        costs["reserve_offer"].select(PERIOD, system_cost="cost"),
        model.offers.select(PERIOD, system_cost=fixed),
        costs["energy_bid"].select(PERIOD, bid_value=-pl.col("cost")),
        prices.select(PERIOD, generator_revenue=pl.col("price") * pl.col("generation_mw")),
        demand.select(PERIOD, demand_mw="load_mw"),
        _megawatts(model, x, model.scarcity.select(PERIOD, "cleared"), unserved_mw="cleared"),
    ]
    columns = ("system_cost", "bid_value", "generator_revenue", "demand_mw", "unserved_mw")
    totals = _with_sums(model.grid.periods, pl.concat(parts, how="diagonal"), [], *columns)
    return totals.with_columns(violation_mw=0.0)
