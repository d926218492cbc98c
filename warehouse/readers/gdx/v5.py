"""The layout of vSPD 5: real-time pricing, from 1 November 2022."""

import polars as pl

from ....models.case_rows import among, flag
from ....models.market import Market
from .dispatch_load import with_calculated_load
from .eras import in_force
from .intervals import KEY, Intervals, attach, unless_zero
from .symbols import Symbols
from .times import TIME_ZONE, with_trading_times
from .v5_batteries import batteries
from .v5_grid import grid_tables
from .v5_offers import bid_tables, energy_scarcity, node_constraint_tables, offer_tables
from .v5_reserve import reserve_tables

_MOVEMENT_COST = 0.0005
_TIE_BREAK_COST = 0.0001
# The market engine's setting, which no file states.
_SURPLUS_THRESHOLD = -100_000.0
_PRICING_MODES = (101.0, 201.0, 130.0, 131.0)


def read_v5(symbols: Symbols) -> Market:
    symbols.skip("i_gdxDate", "i_caseDefn")
    listed = symbols.records("i_dateTimeTradePeriodMap", "case_id", "time", "period")
    file = Intervals(symbols, with_trading_times(symbols, listed.drop("value")))
    return with_calculated_load(read_intervals(file), file)


def read_intervals(file: Intervals) -> Market:
    """Demand is taken as the file gives it, so every case clears alone."""
    nodes = file.nodes
    tables = grid_tables(file, nodes) | offer_tables(file, nodes)
    live = among(tables["node_buses"], tables["buses"].filter(flag("electrical_island")), "bus")
    tables |= bid_tables(file, nodes, live)
    tables |= node_constraint_tables(file, tables["offers"], tables["bids"])
    tables |= reserve_tables(file, tables, nodes)
    tables["energy_scarcity"] = energy_scarcity(file, nodes)
    tables["batteries"] = batteries(file, tables)
    file.keep(
        "case",
        file.rules,
        None,
        "igIncreaseLimitRTD",
        "useActualLoad",
        "CommRiskDoCheckResOffers",
        "CommRiskDoRiskAdjustment",
        pl.col("is_dispatch").alias("isDispatch"),
        in_force("real_time_pricing").alias("realTimePricing"),
    )
    tables["vspd_parameters"] = pl.concat(file.kept)
    return Market.of(cases=_cases(file), case_weights=_weights(file), **tables)


def _cases(file: Intervals) -> pl.DataFrame:
    """A dispatch case's demand already has its shortfalls transferred."""
    return file.rules.select(
        *KEY,
        "interval_start",
        interval_minutes="intervalLength",
        time_zone=pl.lit(TIME_ZONE),
        movement_cost=pl.when("is_dispatch").then(_MOVEMENT_COST),
        tie_break_cost=pl.when(in_force("formulation_16")).then(_TIE_BREAK_COST),
        price_stranded_load=~in_force("real_time_pricing"),
        pooled_cover=in_force("formulation_16"),
        unsupported=pl.lit(None, dtype=pl.String),
        ordered_losses=False,
        surplus_price_threshold=pl.when(flag("replaceSurplusPrice")).then(_SURPLUS_THRESHOLD),
        replace_invalid_prices=True,
        shortfall_transfer=flag("enrgShortfallTransfer") & ~pl.col("is_dispatch"),
        shortfall_margin_mw="shortfallRemovalMargin",
        max_solves=unless_zero("maxSolveLoop"),
        price_transfer=flag("priceTransfer") & pl.col("studyMode").is_in(_PRICING_MODES),
    )


def _weights(file: Intervals) -> pl.DataFrame:
    """Where a file gives no case its seconds, each counts for its length."""
    name = "i_priceCaseFilesPublishedSecs"
    stated = file.symbols.records(name, "case_id", "period", optional=True)
    cases = attach(attach(file.times, stated, "case_id", "period"), file.rules, *KEY)
    seconds = pl.col("value") if len(stated) else pl.col("intervalLength") * 60
    return cases.select(*KEY, source=pl.lit(file.symbols.source), seconds=seconds)
