"""The operator's limits on weighted sums of flows, and of cleared offers and bids."""

import numpy as np
import polars as pl

from ..market import Market
from .frames import PERIOD, array, attach, members, with_arrays
from .grid import Grid
from .program import Program

_NAME = "constraint_name"


def add_branch_constraints(
    program: Program, market: Market, grid: Grid, lines: pl.DataFrame, ways: pl.DataFrame
) -> None:
    """Σ factor·flow against a limit. A line's flow is the active power that leaves from_bus."""
    factors = attach(market["branch_constraint_factors"], grid.branches, "branch")
    factors = _add_limits(program, market, grid, "branch_constraint", factors)
    lines = attach(factors, lines, "branch", "p_from")
    program.nonlinear.add(array(lines, "row"), array(lines, "p_from"), array(lines, "factor"))
    ways = attach(factors, ways, "branch", "sent", "direction")
    signed = array(ways, pl.col("factor") * pl.col("direction"))
    program.linear.add(array(ways, "row"), array(ways, "sent"), signed)


def add_node_constraints(
    program: Program,
    market: Market,
    grid: Grid,
    offers: pl.DataFrame,
    bids: pl.DataFrame,
    reserve: pl.DataFrame,
) -> None:
    """Σ factor·(an offer's output or reserve, or a bid) against a limit."""
    factors = market["node_constraint_factors"]
    energy = factors.filter(pl.col("reserve_class").is_null())
    key = [PERIOD, "offer", "reserve_class"]
    held = factors.join(reserve.select(*key, "cleared", offered="reserve_type"), on=key).filter(
        pl.col("reserve_type").fill_null(pl.col("offered")) == pl.col("offered")
    )
    parts = [
        attach(energy, offers.with_columns(cleared="output"), "offer", "cleared"),
        attach(factors, bids, "bid", "cleared"),
        held.drop("offered"),
    ]
    terms = _add_limits(program, market, grid, "node_constraint", pl.concat(parts))
    program.linear.add(array(terms, "row"), array(terms, "cleared"), array(terms, "factor"))


def _add_limits(
    program: Program, market: Market, grid: Grid, kind: str, terms: pl.DataFrame
) -> pl.DataFrame:
    """The terms with their `row`. A constraint with no term in service does not apply."""
    terms = terms.filter(pl.col("factor") != 0)
    limits = market[f"{kind}s"].join(terms, on=[PERIOD, _NAME], how="semi", maintain_order="left")
    sense, limit = pl.col("sense"), pl.col("limit_mw") / grid.base
    rows = program.rows(
        kind,
        members(limits, _NAME),
        array(limits, pl.when(sense != "<=").then(limit), -np.inf),
        array(limits, pl.when(sense != ">=").then(limit), np.inf),
    )
    return attach(terms, with_arrays(limits, row=rows), _NAME, "row")
