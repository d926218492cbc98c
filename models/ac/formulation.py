"""The AC clearing problem, as a list of its parts."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..errors import ClearingError
from ..market import Market
from .coupling import add_energy_limits, add_ramps, add_storage
from .frames import PERIOD, array, attach, with_arrays
from .grid import Grid, add_grid
from .lines import add_lines
from .links import add_links
from .program import Program
from .reserve import add_reserve
from .security import add_branch_constraints, add_node_constraints
from .trade import add_bids, add_offers, add_scarcity


@dataclass(frozen=True)
class Formulation:
    """A program, and the frames that say what its variables, rows and terms stand for."""

    market: Market
    program: Program
    grid: Grid
    lines: pl.DataFrame
    ways: pl.DataFrame
    converters: pl.DataFrame
    offers: pl.DataFrame
    bids: pl.DataFrame
    scarcity: pl.DataFrame
    needs: pl.DataFrame
    reserve: pl.DataFrame
    stores: pl.DataFrame


def formulate(market: Market, pieces: pl.DataFrame) -> Formulation:
    """State one case or coupled day. It has no demand until `set_demand`."""
    program = Program()
    grid = add_grid(program, market)
    lines = add_lines(program, grid)
    ways, converters = add_links(program, market, grid)
    offers = add_offers(program, market, grid, pieces)
    bids = add_bids(program, market, grid)
    scarcity = add_scarcity(program, market, grid)
    needs, reserve = add_reserve(program, market, grid, offers, bids)
    add_ramps(program, grid, offers)
    add_energy_limits(program, market, grid, offers)
    stores = add_storage(program, market, grid, offers, bids)
    add_branch_constraints(program, market, grid, lines, ways)
    add_node_constraints(program, market, grid, offers, bids, reserve)
    return Formulation(
        market,
        program,
        grid,
        lines,
        ways,
        converters,
        offers,
        bids,
        scarcity,
        needs,
        reserve,
        stores,
    )


def set_demand(model: Formulation, load_mw: np.ndarray) -> pl.DataFrame:
    """Put this demand in every bound that depends on it, and return it as a demand table."""
    program, grid, stated = model.program, model.grid, model.market["demand"]
    before = array(stated, "load_mw")
    growth = np.divide(load_mw, before, out=np.ones(len(before)), where=before != 0)
    demand = with_arrays(stated, load_mw=load_mw, load_mvar=growth * array(stated, "load_mvar"))
    demand = demand.join(grid.islands, on=[PERIOD, "node"], how="semi", maintain_order="left")
    _refuse_stranded_load(grid, demand)

    parts = attach(demand, grid.spread, "node", "position", "share")
    for row, load in (("p_row", "load_mw"), ("q_row", "load_mvar")):
        at_bus = np.zeros(len(grid.buses))
        np.add.at(at_bus, array(parts, "position"), array(parts, pl.col(load) * pl.col("share")))
        if row == "p_row":
            for ends in grid.at_ends(grid.branches, "position"):
                np.add.at(at_bus, ends, array(grid.branches, "fixed_loss_mw") / 2)
        rows = array(grid.buses, row)
        program.row_lower[rows] = program.row_upper[rows] = at_bus / grid.base

    blocks = with_arrays(model.scarcity, load_mw=load_mw[array(model.scarcity, "demand")])
    width = pl.col("stated_mw").fill_null(pl.col("load_share") * pl.col("load_mw")).clip(0)
    program.upper[array(blocks, "cleared")] = array(blocks, width) / grid.base

    totals = demand.group_by(PERIOD).agg(pl.col("load_mw").sum())
    needs = model.needs.join(totals, on=PERIOD, how="left")
    need = pl.col("quantity_mw") + pl.col("load_share") * pl.col("load_mw").fill_null(0.0)
    program.row_lower[array(needs, "row")] = array(needs, need) / grid.base
    return demand


def _refuse_stranded_load(grid: Grid, demand: pl.DataFrame) -> None:
    stranded = demand.filter(pl.col("load_mw") != 0).join(
        grid.spread, on=[PERIOD, "node"], how="anti", maintain_order="left"
    )
    if len(stranded):
        period, node, load = stranded.select(PERIOD, "node", "load_mw").row(0)
        raise ClearingError(
            "infeasible",
            f"node {node} has {load:g} MW of load in period {period} and no path to an offer",
        )
