"""Slips of the hand that an operator's own files would not be refused for."""

import polars as pl

from ....models.market import Market
from ....models.tables import INPUT_TABLES
from ....models.tables.spec import CASE_KEY
from ...schemas.checks import Rule, check_known, check_rules, out_of_order
from ...schemas.validation import refuse
from .names import check_drawn_names

_col = pl.col
_RULES: tuple[Rule, ...] = (
    ("branches", _col("from_bus") == _col("to_bus"), "to_bus", "both ends are at {to_bus!r}"),
    (
        "branches",
        (_col("loss_segments") > 0) & (_col("resistance_pu") > 0) & _col("capacity_mw").is_null(),
        "capacity_mw",
        "loss segments need a capacity to divide",
    ),
    (
        "branches",
        (_col("kind") == "ac") & (_col("min_flow_mw") > 0),
        "min_flow_mw",
        "only an HVDC link can have a least flow",
    ),
    out_of_order("branches", "min_flow_mw", "capacity_mw"),
    out_of_order("offers", "min_mw", "max_mw"),
    (
        "node_buses",
        (_col("share").sum().over(*CASE_KEY, "node") - 1).abs() > 1e-3,
        "share",
        "the shares of node {node!r} do not sum to 1",
    ),
    (
        "energy_scarcity",
        _col("load_share").is_null() & _col("quantity_mw").is_null(),
        "load_share",
        "a block needs load_share or quantity_mw",
    ),
    *(
        (
            "storage",
            ~pl.struct(*CASE_KEY, side).is_first_distinct(),
            side,
            f"{{{side}!r}} already serves another store",
        )
        for side in ("offer", "bid")
    ),
    *(
        (
            "nodes",
            _col(one).is_null() & _col(other).is_not_null(),
            one,
            f"a position needs both {pair[0]} and {pair[1]}",
        )
        for pair in (("easting", "northing"), ("longitude", "latitude"))
        for one, other in (pair, pair[::-1])
    ),
)


def check_typed(market: Market) -> None:
    check_rules(market, _RULES)
    check_known(market, "nodes", "node", "node_buses", "node")
    _check_classes(market)
    check_drawn_names(market)
    _check_references(market)
    _check_sharing(market)
    _check_days(market)


def _check_classes(market: Market) -> None:
    """No table lists the reserve classes, so a second spelling would be a class of its own."""
    names = [name for name, table in INPUT_TABLES.items() if "reserve_class" in table.schema]
    used = pl.concat(market[name]["reserve_class"] for name in names).drop_nulls()
    first: dict[str, str] = {}
    spelling = {
        each: first.setdefault(each.casefold(), each) for each in used.unique(maintain_order=True)
    }
    cause = "{reserve_class!r} is spelled {usual!r} elsewhere; use one spelling"
    for name in names:
        rows = market[name].with_columns(usual=_col("reserve_class").replace(spelling))
        differs = _col("reserve_class") != _col("usual")
        refuse(INPUT_TABLES[name], rows, differs, "reserve_class", cause)


def _check_references(market: Market) -> None:
    islands = market["node_buses"].join(market["buses"], on=(*CASE_KEY, "bus"))
    islands = islands.group_by(*CASE_KEY, "node").agg(_col("island").min())
    nodes = market["nodes"].join(islands, on=(*CASE_KEY, "node"), maintain_order="left")
    second = _col("is_reference") & (_col("is_reference").cum_sum().over(*CASE_KEY, "island") > 1)
    cause = "island {island!r} already has a reference node"
    refuse(INPUT_TABLES["nodes"], nodes, second, "is_reference", cause)


def _check_sharing(market: Market) -> None:
    counts = market["buses"].group_by(CASE_KEY).agg(islands=_col("island").n_unique())
    rows = market["reserve_sharing"].join(counts, on=CASE_KEY, maintain_order="left")
    cause = "reserve is shared between exactly 2 islands, and this market has {islands}"
    refuse(INPUT_TABLES["reserve_sharing"], rows, _col("islands") != 2, "reserve_class", cause)


def _check_days(market: Market) -> None:
    """These tables speak of a whole day, so a row for one period would be passed over."""
    counts = market["cases"].group_by("trading_date").len("periods")
    for name in ("storage", "energy_limits"):
        table = INPUT_TABLES[name]
        rows = market[name].join(counts, on="trading_date", maintain_order="left")
        same = pl.len().over(market[name].drop("trading_period").columns)
        cause = "these values hold for a whole day; leave the period empty"
        refuse(table, rows, same != _col("periods"), "trading_period", cause)
