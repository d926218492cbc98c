"""Which stored price `benmore explain` is asked about."""

import unicodedata
from dataclasses import dataclass
from typing import Any

import polars as pl

from ....models.errors import InputError
from ....models.names import suggest
from ....warehouse.readers.typed.sheets import squash
from ....warehouse.store.query import query
from ....warehouse.store.sql_files import read_sql
from ....warehouse.store.workspace import Workspace

_MOST_LISTED = 8
_WORDS = {
    "trading_date": "date",
    "trading_period": "period",
    "case_id": "case",
    "offer_format": "offer format",
    "draw": "draw",
}


@dataclass(frozen=True)
class Chosen:
    """A row of explain_candidates.sql, its period's other cases, and the periods it was among.

    If a place was asked for, `place_nodes` are its nodes, with the chosen one first.
    """

    price: dict[str, Any]
    other_cases: pl.DataFrame
    periods: int
    place_nodes: pl.DataFrame


def choose_clearing(workspace: Workspace, node: str, perturbation: str, **wanted: Any) -> Chosen:
    """`wanted` has a value, or None, for each other part of the run key.

    Left open, they are step offers, the first draw, each period's longest case, and the period in
    which that has the highest price.
    """
    found = query(workspace, read_sql("explain_candidates"), node=node, perturbation=perturbation)
    place_nodes = pl.DataFrame()
    if found.is_empty():
        place_nodes = _nodes_at(workspace, node, perturbation)
        node = place_nodes["node"][0]
        found = query(
            workspace, read_sql("explain_candidates"), node=node, perturbation=perturbation
        )
    if found.is_empty():
        raise InputError(_no_price(node, perturbation))
    if node in found["node"]:
        found = found.filter(node=node)
    for column, word in _WORDS.items():
        if (value := wanted[column]) is None:
            continue
        if value not in (stored := found[column].unique().sort().to_list()):
            raise InputError(f"{node} has no price for {word} {value}; stored: {_listed(stored)}")
        found = found.filter(pl.col(column) == value)

    if found["is_explained"].any():
        found = found.filter(pl.col("is_explained") | pl.col("price").is_null())
    elif found["price"].is_not_null().any():
        study = "--study explain" + f" --perturbation {perturbation}" * (perturbation != "base")
        raise InputError(f"that price is not explained yet; use `benmore run PATH {study}`")
    formats = found["offer_format"].unique().sort()
    found = found.filter(offer_format="step" if "step" in formats else formats[0])
    found = found.filter(pl.col("draw") == pl.col("draw").min())
    longest = found.unique(["trading_date", "trading_period"], keep="first", maintain_order=True)
    price = longest.sort("price", descending=True, nulls_last=True, maintain_order=True).row(
        0, named=True
    )
    others = found.filter(
        pl.col("case_id") != price["case_id"],
        trading_date=price["trading_date"],
        trading_period=price["trading_period"],
    )
    return Chosen(price, others, len(longest), place_nodes)


def _nodes_at(workspace: Workspace, name: str, perturbation: str) -> pl.DataFrame:
    """The nodes of the place of this name, which no node with a price has."""
    known = query(workspace, read_sql("explain_nodes"))
    if known.is_empty():
        raise InputError(
            "the workspace has no market yet; start with `benmore demo` or `benmore run PATH`"
        )
    if name.lower() in map(str.lower, known["node"]):
        raise InputError(_no_price(name, perturbation))
    placed = known.drop_nulls().rows()
    nodes = [node for node, place in placed if place == name] or [
        node for node, place in placed if _folded(place) == _folded(name)
    ]
    if not nodes:
        near = suggest(name, [*known["node"], *(place for _, place in placed)])
        raise InputError(f"no node{' or place' * bool(placed)} {name!r}{near}")
    return query(workspace, read_sql("explain_place_nodes"), nodes=nodes, perturbation=perturbation)


def _folded(name: str) -> str:
    """Without case, marks or accents, so that Ōtāhuhu finds Otahuhu."""
    letters = unicodedata.normalize("NFKD", name)
    return squash("".join(each for each in letters if not unicodedata.combining(each))) or name


def _no_price(node: str, perturbation: str) -> str:
    return (
        f"{node} has no stored price under the perturbation {perturbation!r}: it has not been run, "
        "its clearings failed (see clearing_runs), or the node is on no bus"
    )


def _listed(values: list[Any]) -> str:
    if len(values) > _MOST_LISTED:
        return f"{len(values)} from {values[0]} to {values[-1]}"
    return ", ".join(map(str, values))
