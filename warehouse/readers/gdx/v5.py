"""The layout of vSPD 5: real-time pricing, from 1 November 2022."""

import polars as pl

from ....models.market import Market
from .intervals import KEY, Intervals, among, attach, flag, unless_zero
from .symbols import Symbols
from .v5_grid import grid_tables, node_parameters
from .v5_offers import bid_tables, energy_scarcity, node_constraint_tables, offer_tables
from .v5_reserve import reserve_tables

TIME_ZONE = "Pacific/Auckland"
_MOVEMENT_COST = 0.0005
_PRICING_MODES = (101.0, 201.0, 130.0, 131.0)


def read_v5(symbols: Symbols) -> Market:
    """Demand is taken as the file gives it, so every case clears alone."""
    symbols.skip("i_gdxDate", "i_caseDefn")
    file = Intervals(symbols)
    nodes = node_parameters(file)
    tables = grid_tables(file, nodes) | offer_tables(file)
    live = among(tables["node_buses"], tables["buses"].filter(flag("electrical_island")), "bus")
    tables |= bid_tables(file, nodes, live)
    tables |= node_constraint_tables(file, tables["offers"], tables["bids"])
    tables |= reserve_tables(file, tables, nodes)
    tables["energy_scarcity"] = energy_scarcity(file, nodes)
    return Market.of(cases=_cases(file), case_weights=_weights(file), **tables)


def _cases(file: Intervals) -> pl.DataFrame:
    """A dispatch case's demand already has its shortfalls transferred."""
    return file.rules.select(
        *KEY,
        "interval_start",
        interval_minutes="intervalLength",
        time_zone=pl.lit(TIME_ZONE),
        movement_cost=pl.when("is_dispatch").then(_MOVEMENT_COST),
        ordered_losses=False,
        shortfall_transfer=flag("enrgShortfallTransfer") & ~pl.col("is_dispatch"),
        shortfall_margin_mw="shortfallRemovalMargin",
        max_solves=unless_zero("maxSolveLoop"),
        price_transfer=flag("priceTransfer") & pl.col("studyMode").is_in(_PRICING_MODES),
    )


def _weights(file: Intervals) -> pl.DataFrame:
    seconds = file.symbols.records("i_priceCaseFilesPublishedSecs", "case_id", "period")
    return attach(file.times, seconds, "case_id", "period").select(
        *KEY, source=pl.lit(file.symbols.source), seconds="value"
    )
