"""Overrides of bids' parameters and tranches."""

import polars as pl

from ...case_rows import among, flag
from ...market import Market
from .edit import Edit, joined, overlaid, put, sets, tranches
from .rows import KEY


def with_bids(edit: Edit, market: Market) -> Market:
    rows = edit.rows.filter(pl.col("kind").is_in(["bid", "energy_bid"]))
    touched = rows.select(*KEY, bid="name").unique()
    if touched.is_empty():
        return market
    own = edit.beside(edit.changes("bid", "bid"), "case", None, "realTimePricing")
    edit.refuse(
        own.filter(sets("dispatchable", "difference"), ~flag("realTimePricing")),
        "{parameter} cannot be overridden before real-time pricing, as the demand that a bid "
        "replaced is not stored; override the bid's tranches and the node's demand",
    )
    bids = among(_parameters(edit, own), touched, "bid")
    is_idle = pl.col("dispatchable") != 1
    changes = joined(edit.changes("energy_bid", "bid"), bids, "bid")
    edit.warn_idle(changes, is_idle, "the bid is not dispatchable")
    blocks = tranches(edit, "energy_bid", bids, "bid").filter(flag("quantity_mw"), ~is_idle)
    bids = bids.with_columns(is_discrete=pl.col("discrete") == 1)
    market = put(put(market, "bids", bids, touched, "bid"), "energy_bids", blocks, touched, "bid")
    return _with_damping(edit, market)


def _parameters(edit: Edit, changes: pl.DataFrame) -> pl.DataFrame:
    bids = edit.beside(edit.stored["bids"], "bid", "bid", "dispatchable", "difference")
    bids = bids.with_columns(discrete=pl.col("is_discrete").cast(pl.Float64))
    return overlaid(bids, changes, "bid")


def _live_bids(market: Market, bids: pl.DataFrame) -> pl.DataFrame:
    """The bids at live nodes, with their `island` and the `quantity_mw` of all their tranches."""
    places = joined(among(market["node_buses"], bids, "node"), market["buses"], "bus")
    places = places.filter(flag("electrical_island")).unique([*KEY, "node"])
    totals = market["energy_bids"].group_by(*KEY, "bid").agg(pl.col("quantity_mw").sum())
    bids = bids.join(places.select(*KEY, "node", "island"), on=[*KEY, "node"])
    return joined(bids, totals, "bid").with_columns(pl.col("quantity_mw").fill_null(0.0))


def bid_nodes(edit: Edit, market: Market) -> pl.DataFrame:
    """The nodes whose whole load is a bid, so that their fixed demand counts for nothing.

    Before real-time pricing, that held for a dispatchable bid of any size.
    """
    bids = _live_bids(market, _parameters(edit, edit.changes("bid", "bid")))
    bids = edit.beside(
        bids.filter(~flag("difference"), dispatchable=1), "case", None, "realTimePricing"
    )
    is_whole = (pl.col("quantity_mw").sum().over(*KEY, "node") > 0) | ~flag("realTimePricing")
    return bids.filter(is_whole).select(*KEY, "node").unique()


def _with_damping(edit: Edit, market: Market) -> Market:
    """In the early price-responsive schedules, bids count as load that gives no free reserve."""
    early = edit.kept("case").filter(parameter="bidsDoNotDamp")
    if early.is_empty():
        return market
    before, after = (
        _live_bids(each, each["bids"]).select(*KEY, "island", rise=sign * pl.col("quantity_mw"))
        for each, sign in ((edit.stored, -1), (market, 1))
    )
    rises = pl.concat([before, after]).group_by(*KEY, "island").agg(pl.col("rise").sum().round(9))
    rows = joined(among(market["shared_free_reserve"], early), rises, "island")
    rows = rows.with_columns(pl.col("undamped_load_mw") + pl.col("rise").fill_null(0.0))
    return put(market, "shared_free_reserve", rows, early)
