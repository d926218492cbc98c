"""A dispatch's demand: the measured load, scaled to what each island is expected to take."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ..formulation.case import Case
from ..market import Market
from ..offer_formats import offer_pieces
from ..tables.spec import CASE_KEY
from .dead_nodes import ShortfallTransfer, dead_nodes
from .engine import Engine


@dataclass(frozen=True)
class NodeReadings:
    """By node, in the order of the market's `nodes`.

    A node that `is_estimated` has no good measurement, and starts from `forecast_mw`. A node that
    `conforms` follows its island's load. `shed_mw` has been cut on instruction, and is added back.
    """

    measured_mw: np.ndarray
    forecast_mw: np.ndarray
    shed_mw: np.ndarray
    is_estimated: np.ndarray
    is_overridden: np.ndarray
    conforms: np.ndarray
    island: np.ndarray


@dataclass(frozen=True)
class IslandReadings:
    """By island, in the order of their names.

    `supply_mw` is the measured generation and import, and `change_mw` what the interval adds to it.
    `final_loss_mw` is the loss on which the market engine settled, or NaN where that is not known.
    """

    supply_mw: np.ndarray
    change_mw: np.ndarray
    loss_mw: np.ndarray
    final_loss_mw: np.ndarray


def calculate_demand(
    market: Market, nodes: NodeReadings, islands: IslandReadings, moves_shortfalls: bool
) -> pl.DataFrame:
    """The `demand` of one case, which is cleared to find its losses and shortfalls.

    The load is worked out again after the first solve, and after each one that finds a new
    shortfall. Load that has moved stays where it is, and a node that is short is not scaled.
    """
    nowhere = np.zeros(len(nodes.island), dtype=bool)
    load = _required(nodes, islands, islands.loss_mw, np.full(len(nowhere), np.nan), nowhere)
    first = market.replace(demand=_demand(market, load))
    engine = Engine(first, offer_pieces(first, "step"))
    (case,) = engine.cases
    transfer = ShortfallTransfer(case)
    for solves in range(1, case.rules["max_solves"]):
        values, moved = engine.clear([load]).values, load
        known = transfer.was_short & ~transfer.is_firm
        if moves_shortfalls:
            generation = case.generation(values)
            moved = transfer.moved(load, load - values[case.var["served_load"].at], generation)
            # An islanded node's reading is stale. One that is switched out keeps it, to move it.
            is_islanded = dead_nodes(case, load, generation) & _is_energised(case)
            nodes = replace(nodes, measured_mw=np.where(is_islanded, 0.0, nodes.measured_mw))
        short = transfer.was_short & ~transfer.is_firm
        if solves > 1 and np.array_equal(moved, load) and np.array_equal(short, known):
            break
        is_given = ~np.isnan(islands.final_loss_mw)
        losses = np.where(is_given, islands.final_loss_mw, _island_losses(case, values))
        load = _required(nodes, islands, losses, np.where(transfer.was_moved, moved, np.nan), short)
    return _demand(market, load)


def _required(
    nodes: NodeReadings,
    islands: IslandReadings,
    losses: np.ndarray,
    settled: np.ndarray,
    is_short: np.ndarray,
) -> np.ndarray:
    """Each node's load. Those with a number in `settled` keep it."""
    taken = islands.supply_mw - losses
    follows = nodes.conforms & (nodes.forecast_mw > 0)
    estimate = _scaled(nodes.forecast_mw, follows, nodes.island, taken)
    is_open = np.isnan(settled)
    start = np.where(is_open, np.where(nodes.is_estimated, estimate, nodes.measured_mw), settled)
    follows = nodes.conforms & ~nodes.is_overridden & (start >= 0) & is_open & ~is_short
    load = _scaled(start, follows, nodes.island, taken + islands.change_mw)
    return np.where(nodes.island < 0, 0.0, load + nodes.shed_mw * is_open)


def _scaled(mw: np.ndarray, follows: np.ndarray, island: np.ndarray, to: np.ndarray) -> np.ndarray:
    """`mw`, with the nodes that follow scaled alike so that each island's total comes `to` this."""
    mw = mw.copy()
    for number, total in enumerate(to):
        free, fixed = follows & (island == number), ~follows & (island == number)
        if mw[free].sum() > 0:
            mw[free] *= (total - mw[fixed].sum()) / mw[free].sum()
    return mw


def _is_energised(case: Case) -> np.ndarray:
    """Whether all of each node's buses are in some electrical island."""
    return np.equal(case.shares @ (case.electrical_islands == 0), 0)


def _island_losses(case: Case, values: np.ndarray) -> np.ndarray:
    """The receiving island bears a branch's variable loss, and each end half of its fixed loss."""
    island = np.searchsorted(case.islands, case.bus_island)
    place = {name: i for i, name in enumerate(case.branches["branch"])}
    losses = np.zeros(len(case.islands))
    for direction, ends in (("forward", case.to_bus), ("reverse", case.from_bus)):
        lossy = case.var[f"{direction}_loss"]
        np.add.at(losses, island[ends[[place[name] for name in lossy]]], values[lossy.at])
        np.add.at(losses, island[ends], case.branches["fixed_loss_mw"].to_numpy() / 2)
    return losses


def _demand(market: Market, load: np.ndarray) -> pl.DataFrame:
    nodes = market["nodes"].select(*CASE_KEY, "node")
    return nodes.with_columns(load_mw=load.round(9)).filter(pl.col("load_mw") != 0)
