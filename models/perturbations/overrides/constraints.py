"""Overrides of branch and market node constraints. A constraint exists while it has a term."""

import polars as pl

from ...case_rows import among, apart, flag
from ...market import Market
from ...tables import INPUT_TABLES
from ...vspd_parameters import stated
from .edit import Edit, extended, joined, put, sets
from .rows import KEY

_NAME = "constraint_name"
_SENSES = {"<=": -1.0, "=": 0.0, ">=": 1.0}


def with_constraints(edit: Edit, market: Market) -> Market:
    for family, term, *parts in (
        ("branch", "branch"),
        ("node", "offer", "reserve_class", "reserve_type"),
    ):
        factors = edit.changes(f"{family}_factor", _NAME).rename({"term": term})
        if len(factors):
            market = _with_factors(market, f"{family}_constraint_factors", factors, term, *parts)
        market = _with_limits(edit, market, f"{family}_constraint", factors)
    return market


def _with_factors(market: Market, table: str, changes: pl.DataFrame, *term: str) -> Market:
    """An energy term has no class or type of reserve: null in the table, empty in an override."""
    rows = among(market[table], changes, _NAME)
    new = changes.select(*KEY, _NAME, pl.col(term).replace("", None), factor="value")
    rows = pl.concat([rows, new], how="diagonal")
    rows = rows.unique(INPUT_TABLES[table].key, keep="last", maintain_order=True)
    return put(market, table, rows.filter(flag("factor")), changes, _NAME)


def _with_limits(edit: Edit, market: Market, kind: str, factors: pl.DataFrame) -> Market:
    changes = edit.changes(kind, _NAME)
    touched = pl.concat(each.select(*KEY, _NAME) for each in (changes, factors))
    if touched.is_empty():
        return market
    table, terms = market[f"{kind}s"], market[f"{kind}_factors"]
    live = table.select(
        *KEY,
        _NAME,
        cnstrSense=pl.col("sense").replace_strict(_SENSES, return_dtype=pl.Float64),
        cnstrLimit="limit_mw",
        rampingCnstr=pl.col("is_ramping").cast(pl.Float64) if "is_ramping" in table else 0.0,
    )
    aside = stated(edit.stored, kind, _NAME, "cnstrSense", "cnstrLimit", "rampingCnstr")
    senseless = factors.filter(flag("value"))
    for known in (live, aside, changes.filter(sets("cnstrSense"))):
        senseless = apart(senseless, known, _NAME)
    edit.refuse(
        senseless,
        "case {case_id} has no constraint {constraint_name} in period {trading_period}, and a "
        "factor alone would add it as an equality; name the times that have it, or give it a "
        "cnstrSense and a cnstrLimit",
    )
    present = terms.select(*KEY, _NAME, has_terms=True).unique()
    is_idle = pl.col("has_terms").is_null()
    edit.warn_idle(joined(changes, present, _NAME), is_idle, "the constraint has no factors then")
    rows = among(among(extended([live, aside], changes, _NAME), touched, _NAME), terms, _NAME)
    rows = rows.with_columns(
        sense=pl.col("cnstrSense").sign().replace_strict({v: k for k, v in _SENSES.items()}),
        limit_mw="cnstrLimit",
        is_ramping=flag("rampingCnstr"),
    )
    return put(market, f"{kind}s", rows, touched, _NAME)
