"""Overrides of branches' parameters. Loss segments follow from these when a case clears."""

import polars as pl

from ...case_rows import among, apart, flag
from ...market import Market
from ...vspd_parameters import NO_SUSCEPTANCE_PU
from .edit import Edit, joined, overlaid, put, sets
from .rows import KEY

_IS_LINK = pl.col("kind") == "hvdc"
_HAS_FIXED_LOSS = _IS_LINK | (pl.col("loss_segments") > 1)


def with_branches(edit: Edit, market: Market) -> Market:
    changes = edit.changes("branch", "branch").drop("kind")
    if changes.is_empty():
        return market
    branches = among(market["branches"], changes, "branch")
    branches = edit.beside(branches, "branch", "branch", "isOpen", "fixedLosses").with_columns(
        forwardCap="capacity_mw",
        backwardCap="reverse_capacity_mw",
        resistance="resistance_pu",
        susceptance=pl.lit(None, pl.Float64),
        fixedLosses=pl.col("fixedLosses") + pl.col("fixed_loss_mw"),
        numLossTranches=pl.col("loss_segments").cast(pl.Float64),
    )
    branches = _derived(overlaid(branches, changes, "branch"))
    rows = joined(changes, branches, "branch")
    for is_idle, cause in (
        (sets("backwardCap", "susceptance") & _IS_LINK, "an HVDC link has no such parameter"),
        (sets("fixedLosses") & ~_HAS_FIXED_LOSS, "the branch has under two loss segments"),
        (~sets("isOpen") & flag("isOpen"), "the branch is open"),
    ):
        edit.warn_idle(rows, is_idle, cause)
    return _with_outages(edit, put(market, "branches", branches, changes, "branch"))


def _derived(branches: pl.DataFrame) -> pl.DataFrame:
    """A branch with no capacity one way is out of service."""
    susceptance = pl.col("susceptance")
    return branches.with_columns(loss_segments="numLossTranches").with_columns(
        in_service=~flag("isOpen") & flag("forwardCap") & (flag("backwardCap") | _IS_LINK),
        capacity_mw="forwardCap",
        reverse_capacity_mw=pl.when(_IS_LINK).then(0.0).otherwise("backwardCap"),
        resistance_pu="resistance",
        reactance_pu=pl.when(_IS_LINK | susceptance.is_null())
        .then("reactance_pu")
        .when(susceptance == 0)
        .then(NO_SUSCEPTANCE_PU)
        .otherwise(-1 / susceptance),
        fixed_loss_mw=pl.when(_HAS_FIXED_LOSS).then("fixedLosses"),
    )


def _with_outages(edit: Edit, market: Market) -> Market:
    """A shortfall at a node is doubtful while a branch that feeds it is out."""
    feeders = edit.kept("outage").select(*KEY, node="name", branch="parameter")
    out = apart(feeders, market["branches"].filter("in_service"), "branch")
    nodes = edit.beside(among(market["nodes"], feeders, "node"), "node", "node", "loadIsBad")
    nodes = edit.beside(nodes, "case", None, "useActualLoad")
    nodes = joined(nodes, out.select(*KEY, "node", has_outage=True).unique(), "node")
    is_doubtful = pl.col("has_outage").is_not_null() | flag("loadIsBad") | ~flag("useActualLoad")
    return put(market, "nodes", nodes.with_columns(load_is_doubtful=is_doubtful), feeders, "node")
