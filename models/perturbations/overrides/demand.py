"""Overrides of demand. One override holds at each node, and acts on the demand in the file."""

import polars as pl

from ...case_rows import among, apart, flag
from ...market import Market
from .bids import bid_nodes
from .edit import Edit, joined, put, sets
from .rows import ALL, KEY

_METHODS = {"scale": 0, "increment": 1, "value": 2}
_LOAD, _VALUE = pl.col("load_mw"), pl.col("value")
_IS_WIDE = pl.col("name") != pl.col("node")


def with_demand(edit: Edit, market: Market) -> Market:
    """`market` has its bids overridden already, since they decide which demand counts."""
    cases = edit.rows.filter(pl.col("kind").is_in(["demand", "bid", "energy_bid"]))
    if cases.is_empty():
        return market
    loads = _stated(edit, market, cases)
    # Demand that is calculated from measurements stands beside any bid.
    calculated = edit.kept("case").filter(parameter="loadIsCalculated")
    replaced = apart(bid_nodes(edit, market), calculated)
    loads = joined(loads, replaced.with_columns(is_bid=True), "node")
    chosen = _chosen(edit, loads)
    edit.warn_idle(chosen, pl.col("is_bid").is_not_null(), "a bid stands for the node's demand")
    loads = loads.update(chosen.select(*KEY, "node", load_mw="new_mw"), on=[*KEY, "node"])
    return put(market, "demand", loads.filter(flag("load_mw"), pl.col("is_bid").is_null()), cases)


def _stated(edit: Edit, market: Market, cases: pl.DataFrame) -> pl.DataFrame:
    """Each node's island and demand, with the demand that a bid replaced."""
    places = joined(market["node_buses"], market["buses"].select(*KEY, "bus", "island"), "bus")
    places = places.select(*KEY, "node", "island").unique([*KEY, "node"], keep="first")
    nodes = joined(among(market["nodes"].select(*KEY, "node"), cases), places, "node")
    nodes = edit.beside(
        joined(nodes, market["demand"], "node"), "node", "node", "demand", "loadIsNCL"
    )
    return nodes.with_columns(_LOAD.fill_null(pl.col("demand"))).drop("demand")


def _chosen(edit: Edit, loads: pl.DataFrame) -> pl.DataFrame:
    """The override that holds at each node: the last by time, place, method and type of load."""
    rows = edit.rows.filter(kind="demand")
    edit.refuse(
        apart(rows.filter(pl.col("term") != ALL), loads.filter(flag("loadIsNCL"))),
        "case {case_id} does not tell conforming from non-conforming load; use the load type All",
    )
    reached = pl.concat(
        rows.join(loads.with_columns(name=name, reach=reach), on=[*KEY, "name"])
        for reach, name in enumerate((pl.lit(ALL), pl.col("island"), pl.col("node")))
    )
    kind = pl.when(flag("loadIsNCL")).then(pl.lit("Nonconform")).otherwise(pl.lit("Conforming"))
    is_typed = pl.col("term") != ALL
    reached = reached.filter(~is_typed | (pl.col("term") == kind))
    reached = reached.filter(_IS_WIDE | flag("load_mw") | ~sets("scale"))
    reached = reached.with_columns(new_mw=_new_load())
    reached = reached.sort("rank", "reach", pl.col("parameter").replace_strict(_METHODS), is_typed)
    chosen = reached.unique([*KEY, "node"], keep="last", maintain_order=True)
    for acting, cause in ((reached, "there is no such load"), (chosen, "others take precedence")):
        acts = pl.col("row").is_in(acting.filter(~_IS_WIDE | (_LOAD > 0))["row"].unique().implode())
        edit.warn_idle(rows, ~acts, cause)
        rows = rows.filter(acts)
    return chosen


def _new_load() -> pl.Expr:
    """An island's or the country's change is spread over its positive loads, in proportion."""
    positive = _LOAD.clip(lower_bound=0).sum().over(*KEY, "row")
    negative = _LOAD.clip(upper_bound=0).sum().over(*KEY, "row")
    total = pl.when(sets("increment")).then(positive + _VALUE).otherwise(_VALUE - negative)
    return (
        pl.when(_IS_WIDE, _LOAD <= 0)
        .then(_LOAD)
        .when(sets("scale"))
        .then(_LOAD * _VALUE)
        .when(_IS_WIDE)
        .then(_LOAD * total / positive)
        .when(sets("increment"))
        .then(_LOAD + _VALUE)
        .otherwise(_VALUE)
    )
