"""Demand for the dispatch cases that state none, from the measurements in their file."""

import numpy as np
import polars as pl

from ....models.errors import ClearingError
from ....models.market import Market, combine
from ...schemas.checks import check_market
from .intervals import KEY, Intervals, attach, flag, unless_zero
from .starts import failed_at_load, with_reason

_NOTHING_MEASURED = "the case states no demand, nor the measured load to calculate it from"


def with_calculated_load(market: Market, file: Intervals) -> Market:
    """The demand is then what a daily file would state, with its shortfalls already moved."""
    waiting = market["cases"].join(file.nodes.filter(flag("demand")), on=KEY, how="anti")
    if waiting.is_empty():
        return market
    check_market(market, file.symbols.source)
    keys = set(waiting.select(KEY).rows())
    return combine(
        [
            _calculated(case, file) if case["cases"].select(KEY).row(0) in keys else case
            for case in market.split()
        ]
    )


def _calculated(case: Market, file: Intervals) -> Market:
    # Pyomo is slow to import, and few files need it.
    from ....models.clearing.load_calculation import IslandReadings, NodeReadings, calculate_demand

    islands = case["buses"].select(*KEY, "island").unique().sort("island")
    islands = attach(islands, file.islands, *KEY, "island")
    nodes = _nodes(case, file)
    if not islands["MWIPS"].abs().sum():
        return with_reason(case, _NOTHING_MEASURED)
    if case["cases"]["unsupported"].item():
        return case
    is_overridden, conforms = flag("loadIsOverride"), ~flag("loadIsNCL")
    by_node = nodes.select(
        measured_mw=pl.when(is_overridden, flag("useActualLoad"))
        .then(pl.min_horizontal("initialLoad", "maxLoad"))
        .otherwise("initialLoad"),
        forecast_mw=pl.when(conforms).then("conformingFactor").otherwise("nonConformingFactor"),
        shed_mw=pl.col("instructedLoadShed") * flag("instructedShedActive"),
        is_estimated=~is_overridden & (flag("loadIsBad") | ~flag("useActualLoad")),
        is_overridden=is_overridden,
        conforms=conforms,
        island=pl.col("island").replace_strict(
            islands["island"], range(len(islands)), default=-1, return_dtype=pl.Int64
        ),
    )
    dispatched = nodes.group_by("island").agg(
        dispatched=(pl.col("dispatchedGeneration") - pl.col("dispatchedLoad")).sum()
    )
    by_island = attach(islands, dispatched, "island").select(
        supply_mw="MWIPS",
        change_mw=pl.col("PSD") + pl.col("dispatched"),
        loss_mw="Losses",
        final_loss_mw=unless_zero("SPDLoadCalcLosses"),
    )
    readings = NodeReadings(**_arrays(by_node)), IslandReadings(**_arrays(by_island))
    try:
        demand = calculate_demand(case, *readings, bool(nodes["enrgShortfallTransfer"].max()))
    except ClearingError as error:
        return failed_at_load(case, error.status, error.message)
    return case.replace(demand=demand)


def _nodes(case: Market, file: Intervals) -> pl.DataFrame:
    """Each of the case's nodes, with its island, its parameters and the case's switches."""
    places = case["node_buses"].join(case["buses"], on=[*KEY, "bus"], maintain_order="left")
    places = places.select("node", "island").unique("node", keep="first")
    nodes = attach(attach(case["nodes"], file.nodes, *KEY, "node"), file.rules, *KEY)
    return nodes.join(places, on="node", how="left", maintain_order="left")


def _arrays(frame: pl.DataFrame) -> dict[str, np.ndarray]:
    return {column.name: column.to_numpy() for column in frame}
