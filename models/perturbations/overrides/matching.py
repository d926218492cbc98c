"""The cases and names that each override matches. Labels ignore case, as in GAMS."""

import re
from functools import cache

import polars as pl

from ...market import Market
from ...names import suggest
from .rows import ALL, KEY, times

# What each kind of override names, and for a factor what its term names.
_NAMES = {
    "demand": ("node", None),
    "offer": ("offer", None),
    "energy_offer": ("offer", None),
    "reserve_offer": ("offer", None),
    "bid": ("bid", None),
    "energy_bid": ("bid", None),
    "branch": ("branch", None),
    "branch_constraint": ("branch_constraint", None),
    "branch_factor": ("branch_constraint", "branch"),
    "node_constraint": ("node_constraint", None),
    "node_factor": ("node_constraint", "offer"),
}
_MOST_SUGGESTIONS = 50


def matched(rows: pl.DataFrame, market: Market) -> pl.DataFrame:
    """Each row once for each case that it matches, with its `rank` and the market's spellings."""
    labels = times(market).with_columns(_folded("label"))
    timed = rows.with_columns(_folded("when")).join(labels, on="folded", maintain_order="left")
    timed = timed.drop("folded", "label")
    found = [timed.clear()]
    for (kind,), own in timed.group_by("kind", maintain_order=True):
        for column, noun in zip(("name", "term"), _NAMES[str(kind)], strict=True):
            if noun:
                own = _spelt(own, column, _known(noun, market, rows))
        found.append(own)
    return pl.concat(found)


def misses(rows: pl.DataFrame, market: Market) -> list[str]:
    """The place of each row that matches nothing, and why."""
    missed = rows.join(matched(rows, market), on="row", how="anti", maintain_order="left")
    labels = times(market)
    listed = set(labels["label"].str.to_lowercase())

    @cache
    def names(noun: str) -> dict[str, str]:
        return {name.lower(): name for name in _known(noun, market, rows)["known"].unique()}

    @cache
    def unknown(noun: str, name: str) -> str:
        is_early = unknown.cache_info().currsize < _MOST_SUGGESTIONS
        near = suggest(name, names(noun).values()) if is_early else ""
        if noun.endswith("constraint"):
            near = " (a new one needs a factor, a cnstrSense and a cnstrLimit)" + near
        return f"no {noun.replace('_', ' ')} is named {name!r}{near}"

    def cause(kind: str, when: str, *given: str) -> str:
        for noun, name in zip(_NAMES[kind], given, strict=True):
            if noun and name.lower() not in names(noun):
                return unknown(noun, name)
        if when.lower() not in listed:
            return _no_time(when)
        noun, term = _NAMES[kind]
        return f"no case at {when!r} has the {term or noun} {given[bool(term)]!r}"

    described = missed.select("place", "kind", "when", "name", "term").rows()
    return [f"{place}: {cause(*labels)}" for place, *labels in described]


def _no_time(when: str) -> str:
    if re.fullmatch(r"TP\d+", when):
        return f"no case is in period {when}"
    if re.search(r"\d[:;]\d", when):
        return f"no case starts at {when}"
    if re.fullmatch(r"\d{16,}", when):
        return f"no case is named {when!r}; a spreadsheet rounds so long a number unless it is text"
    return f"no case is named {when!r}; other times are written All, TP24 or 26-FEB-2025 11:55"


def _folded(column: str) -> pl.Expr:
    return pl.col(column).str.to_lowercase().alias("folded")


def _spelt(rows: pl.DataFrame, column: str, known: pl.DataFrame) -> pl.DataFrame:
    """The rows whose `column` is `known` in their case."""
    spellings = known.select("known").unique().with_columns(_folded("known"))
    rows = rows.with_columns(_folded(column)).join(spellings, on="folded", maintain_order="left")
    rows = rows.join(known, on=known.columns, how="semi", maintain_order="left")
    return rows.with_columns(pl.col("known").alias(column)).drop("folded", "known")


def _known(noun: str, market: Market, rows: pl.DataFrame) -> pl.DataFrame:
    """The names in each case. A constraint is known in all, as its rows may add it to any."""
    if noun == "node":
        return pl.concat(
            [
                market["nodes"].select(*KEY, known="node"),
                market["buses"].select(*KEY, known="island").unique(),
                market["cases"].select(*KEY, known=pl.lit(ALL)),
            ]
        )
    if not noun.endswith("constraint"):
        return market["branches" if noun == "branch" else f"{noun}s"].select(*KEY, known=noun)
    own = rows.filter(pl.col("kind").is_in([noun, noun.replace("constraint", "factor")]))
    needed = ("factor", "cnstrSense", "cnstrLimit")
    is_whole = pl.all_horizontal(
        (pl.col("parameter") == name).any().over(_folded("name")) for name in needed
    )
    names = [
        market[f"{noun}s"].select(known="constraint_name").unique(maintain_order=True),
        market["vspd_parameters"].filter(kind=noun).select(known="name"),
        own.filter(is_whole).select(known="name"),
    ]
    return pl.concat(names).filter(_folded("known").is_first_distinct())
