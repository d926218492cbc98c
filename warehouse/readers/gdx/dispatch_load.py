"""Demand for the dispatch cases that state none, from the measurements in their file."""

import numpy as np
import polars as pl

from ....models.case_rows import flag
from ....models.errors import ClearingError
from ....models.market import Market, combine
from ....models.vspd_parameters import with_stated
from ...schemas.checks import check_market
from .intervals import KEY, Intervals, attach, kept_rows, noted, unless_zero
from .starts import failed_at_load, with_reason

_NOTHING_MEASURED = "the case states no demand, nor the measured load to calculate it from"
_NODE_AMOUNTS = ("measured_mw", "forecast_mw", "shed_mw")
_NODE_FLAGS = ("is_estimated", "is_overridden", "conforms")
_ISLAND_AMOUNTS = ("supply_mw", "change_mw", "loss_mw", "final_loss_mw")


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
    """The readings are stored with the case, so that its overrides can start from them too."""
    islands = attach(_islands(case), file.islands, *KEY, "island")
    nodes = attach(attach(_nodes(case), file.nodes, *KEY, "node"), file.rules, *KEY)
    if not islands["MWIPS"].abs().sum():
        return with_reason(case, _NOTHING_MEASURED)
    if case["cases"]["unsupported"].item():
        return case
    is_overridden, conforms = flag("loadIsOverride"), ~flag("loadIsNCL")
    nodes = nodes.with_columns(
        measured_mw=pl.when(is_overridden, flag("useActualLoad"))
        .then(pl.min_horizontal("initialLoad", "maxLoad"))
        .otherwise("initialLoad"),
        forecast_mw=pl.when(conforms).then("conformingFactor").otherwise("nonConformingFactor"),
        shed_mw=pl.col("instructedLoadShed") * flag("instructedShedActive"),
        is_estimated=~is_overridden & (flag("loadIsBad") | ~flag("useActualLoad")),
        is_overridden=is_overridden,
        conforms=conforms,
    )
    dispatched = nodes.group_by("island").agg(
        dispatched=(pl.col("dispatchedGeneration") - pl.col("dispatchedLoad")).sum()
    )
    islands = attach(islands, dispatched, "island").with_columns(
        supply_mw="MWIPS",
        change_mw=pl.col("PSD") + pl.col("dispatched"),
        loss_mw="Losses",
        final_loss_mw="SPDLoadCalcLosses",
    )
    readings = (
        kept_rows("node", nodes, "node", *_NODE_AMOUNTS, *_NODE_FLAGS),
        kept_rows("island", islands, "island", *_ISLAND_AMOUNTS),
        kept_rows("case", nodes, None, "enrgShortfallTransfer"),
    )
    return with_load_from_readings(noted(case, "loadIsCalculated", *readings))


def with_load_from_readings(case: Market) -> Market:
    """One case, with the demand that follows from its stored readings, its offers and its grid."""
    # Pyomo is slow to import, and few files need it.
    from ....models.clearing.load_calculation import IslandReadings, NodeReadings, calculate_demand

    islands = with_stated(_islands(case), case, "island", "island", *_ISLAND_AMOUNTS)
    nodes = with_stated(_nodes(case), case, "node", "node", *_NODE_AMOUNTS, *_NODE_FLAGS)
    rules = with_stated(case["cases"], case, "case", None, "enrgShortfallTransfer")
    by_node = nodes.select(
        *_NODE_AMOUNTS,
        *map(flag, _NODE_FLAGS),
        pl.col("island").replace_strict(
            islands["island"], range(len(islands)), default=-1, return_dtype=pl.Int64
        ),
    )
    by_island = islands.select(_ISLAND_AMOUNTS).with_columns(unless_zero("final_loss_mw"))
    readings = NodeReadings(**_arrays(by_node)), IslandReadings(**_arrays(by_island))
    try:
        demand = calculate_demand(case, *readings, bool(rules["enrgShortfallTransfer"].item()))
    except ClearingError as error:
        return failed_at_load(case, error.status, error.message)
    return case.replace(demand=demand)


def _islands(case: Market) -> pl.DataFrame:
    return case["buses"].select(*KEY, "island").unique().sort("island")


def _nodes(case: Market) -> pl.DataFrame:
    """Each of the case's nodes, with its island."""
    places = case["node_buses"].join(case["buses"], on=[*KEY, "bus"], maintain_order="left")
    places = places.select("node", "island").unique("node", keep="first")
    return case["nodes"].join(places, on="node", how="left", maintain_order="left")


def _arrays(frame: pl.DataFrame) -> dict[str, np.ndarray]:
    return {column.name: column.to_numpy() for column in frame}
