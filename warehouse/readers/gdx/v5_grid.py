"""Buses, nodes, demand and branches from a v5 file."""

import polars as pl

from ....models.case_rows import among, apart, flag
from ....models.vspd_parameters import NO_SUSCEPTANCE_PU, STATED_BRANCH
from .intervals import KEY, Intervals, attach, sense


def grid_tables(file: Intervals, nodes: pl.DataFrame) -> dict[str, pl.DataFrame]:
    file.symbols.skip("i_bus")
    buses = attach(
        file.members("i_dateTimeBusIsland", "bus", "island"),
        file.records("i_dateTimeBusElectricalIsland", "bus"),
        *KEY,
        "bus",
    )
    placed = among(file.members("i_dateTimeNodeBus", "node", "bus"), buses, "bus")
    placed = among(placed, nodes, "node")
    shares = file.records("i_dateTimeNodeBusAllocationFactor", "node", "bus")
    references = among(placed, nodes.filter(flag("referenceNode")), "node")
    branches = _branches(file, buses)
    feeders = file.members("i_dateTimeNodeOutageBranch", "node", "branch", optional=True)
    outages = apart(feeders, branches.filter("in_service"), "branch")
    # An outage matters only to the shortfall transfer, which a dispatch case has behind it.
    transferring = file.rules.filter(flag("enrgShortfallTransfer"), ~pl.col("is_dispatch"))
    file.keep_pairs("outage", among(feeders, transferring), "node", "branch")
    # The file keeps transfers for nodes that no longer exist.
    transfers = file.members("i_dateTimeNodeToNode", "node", "to_node", optional=True)
    transfers = among(among(transfers, nodes, "node"), nodes.rename({"node": "to_node"}), "to_node")
    return {
        "buses": _marked(buses, "zero_angle", references, "bus")
        .rename({"value": "electrical_island"})
        .with_columns(pl.col("island").str.to_uppercase()),
        "nodes": _marked(attach(nodes, file.rules, *KEY), "has_outage", outages, "node").select(
            *KEY,
            "node",
            is_reference=flag("referenceNode"),
            load_is_firm=flag("loadIsOverride") | flag("instructedShedActive"),
            load_is_doubtful=pl.col("has_outage") | flag("loadIsBad") | ~flag("useActualLoad"),
        ),
        "node_buses": attach(placed, shares, *KEY, "node", "bus").rename({"value": "share"}),
        "node_transfers": transfers,
        "branches": branches,
        **_branch_constraints(file, branches),
    }


def _marked(frame: pl.DataFrame, name: str, chosen: pl.DataFrame, on: str) -> pl.DataFrame:
    marks = chosen.select(*KEY, on).unique().with_columns(pl.lit(True).alias(name))
    joined = frame.join(marks, on=[*KEY, on], how="left", maintain_order="left")
    return joined.with_columns(pl.col(name).fill_null(False))


def _branches(file: Intervals, buses: pl.DataFrame) -> pl.DataFrame:
    """A branch with no capacity is out of service. Each direction of a pole is its own link."""
    ends = file.members("i_dateTimeBranchDefn", "branch", "from_bus", "to_bus")
    for end in ("from_bus", "to_bus"):
        ends = among(ends, buses.rename({"bus": end}), end)
    stated = file.parameters("i_dateTimeBranchParameter", ["branch"], STATED_BRANCH)
    is_link = flag("HVDCbranch")
    reactance = pl.when(flag("susceptance")).then(-1 / pl.col("susceptance"))
    has_fixed_loss = is_link | (pl.col("numLossTranches") > 1)
    unused = pl.when(~has_fixed_loss).then("fixedLosses")
    file.keep("branch", stated.filter(flag("isOpen") | (unused != 0)), "branch", "isOpen", unused)
    return attach(ends, stated, *KEY, "branch").select(
        *KEY,
        "branch",
        "from_bus",
        "to_bus",
        kind=pl.when(is_link).then(pl.lit("hvdc")).otherwise(pl.lit("ac")),
        in_service=~flag("isOpen") & flag("forwardCap") & (flag("backwardCap") | is_link),
        capacity_mw="forwardCap",
        reverse_capacity_mw=pl.when(is_link).then(0.0).otherwise("backwardCap"),
        reactance_pu=pl.when(~is_link).then(reactance.otherwise(NO_SUSCEPTANCE_PU)),
        resistance_pu="resistance",
        loss_segments="numLossTranches",
        fixed_loss_mw=pl.when(has_fixed_loss).then("fixedLosses"),
    )


def _branch_constraints(file: Intervals, branches: pl.DataFrame) -> dict[str, pl.DataFrame]:
    factors = file.records("i_dateTimeBranchConstraintFactors", "constraint_name", "branch")
    factors = among(factors, branches, "branch").rename({"value": "factor"})
    name, sides = "constraint_name", ("cnstrSense", "cnstrLimit", "rampingCnstr")
    limits = file.parameters("i_dateTimeBranchConstraintRHS", [name], sides)
    names = factors.select(*KEY, name).unique(maintain_order=True)
    file.keep("branch_constraint", apart(limits, names, name), name, *sides)
    return {
        "branch_constraints": attach(names, limits, *names.columns).select(
            *names.columns, sense(), limit_mw="cnstrLimit", is_ramping=flag("rampingCnstr")
        ),
        "branch_constraint_factors": factors,
    }
