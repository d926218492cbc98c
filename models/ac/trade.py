"""Offers, bids and unserved demand. Each priced variable is a resource that can set a price."""

import numpy as np
import polars as pl

from ..market import Market
from .frames import PERIOD, array, attach, members, with_arrays
from .grid import Grid
from .program import Program


def add_resources(
    program: Program,
    grid: Grid,
    kind: str,
    pieces: pl.DataFrame,
    labels: pl.DataFrame,
    sign: float = 1.0,
) -> pl.DataFrame:
    """A variable `cleared` for each piece, whose cost is sign × the area under its price line."""
    width = array(pieces, "quantity_mw") / grid.base
    weight, price = sign * array(pieces, "weight"), array(pieces, "price")
    rise = array(pieces, pl.col("end_price") - pl.col("price"), 0.0)
    cleared = program.variables(
        kind,
        labels,
        np.minimum(width, 0),
        np.maximum(width, 0),
        start=width / 2,
        cost=weight * price,
        slope=weight * np.divide(rise, width, out=np.zeros(len(pieces)), where=width != 0),
    )
    return with_arrays(pieces, cleared=cleared)


def add_offers(program: Program, market: Market, grid: Grid, pieces: pl.DataFrame) -> pl.DataFrame:
    """output = offset + Σ cleared pieces, within min_mw and max_mw; `reactive` within its limits.

    An offer with neither reactive limit runs at unity power factor.
    """
    carbon = market["cases"].select(PERIOD, "carbon_price", "carbon_quota_t_per_mwh")
    excess = (pl.col("emission_t_per_mwh") - pl.col("carbon_quota_t_per_mwh")).clip(0)
    offered = pieces.group_by(PERIOD, "offer").agg(offered=pl.col("quantity_mw").sum())
    offers = (
        grid.live(market["offers"].filter("in_service"))
        .join(carbon, on=PERIOD, maintain_order="left")
        .join(offered, on=[PERIOD, "offer"], how="left", maintain_order="left")
        .with_columns(
            adder=pl.col("carbon_price") * excess.fill_null(0.0),
            has_pieces=pl.col("offered").is_not_null(),
            offered=pl.col("offset_mw") + pl.col("offered").fill_null(0.0),
        )
    )

    # A limit that the pieces impose, or that pins them all, would share its multiplier with them.
    ceiling = pl.min_horizontal("max_mw", "capacity_mw")
    offers = offers.with_columns(
        is_off=(ceiling == pl.col("offset_mw")).fill_null(False),
        is_full=(pl.col("min_mw") - pl.col("offered")).abs().lt(1e-9).fill_null(False),
    )
    least = pl.when(
        pl.col("min_mw") > pl.col("offset_mw"), ~pl.col("is_full") | pl.col("is_off")
    ).then("min_mw")
    most = pl.when(ceiling < pl.col("offered"), ~pl.col("is_off")).then(ceiling)
    names, offset = members(offers, "offer"), array(offers, "offset_mw") / grid.base
    output = program.variables(
        "output",
        names,
        array(offers, least, -np.inf) / grid.base,
        array(offers, most, np.inf) / grid.base,
        start=(offset + array(offers, "offered") / grid.base) / 2,
    )
    total = program.rows("output_sum", names, offset, offset)
    program.linear.add(total, output)

    limited = array(offers, pl.col("min_mvar").is_not_null() | pl.col("max_mvar").is_not_null())
    unstated = np.where(limited, np.inf, 0.0)
    lowest = np.fmax(array(offers, "min_mvar"), -unstated) / grid.base
    highest = np.fmin(array(offers, "max_mvar"), unstated) / grid.base
    reactive = program.variables("reactive", names, lowest, highest)

    offers = with_arrays(offers, output=output, reactive=reactive, total=total)
    offers = with_arrays(offers, holds_voltage=lowest < highest)
    grid.inject(program, offers, "output", "p_row", pl.lit(1.0))
    grid.inject(program, offers, "reactive", "q_row", pl.lit(1.0))

    adder = pl.col("adder")
    pieces = attach(
        pieces, offers, "offer", "node", "weight", "adder", "total", "is_off", "is_full"
    ).with_columns(price=pl.col("start_price") + adder, end_price=pl.col("end_price") + adder)
    labels = members(pieces, "offer", pl.col("piece"))
    pieces = add_resources(program, grid, "energy_offer", pieces, labels)
    program.linear.add(array(pieces, "total"), array(pieces, "cleared"), -1.0)
    program.upper[array(pieces.filter("is_off"), "cleared")] = 0.0
    full = array(pieces.filter("is_full"), "cleared")
    program.lower[full] = program.upper[full]
    return offers


def add_bids(program: Program, market: Market, grid: Grid) -> pl.DataFrame:
    """Bid tranches, bought at unity power factor."""
    tranches = attach(market["energy_bids"], grid.live(market["bids"]), "bid", "node", "weight")
    tranches = tranches.with_columns(end_price="price")
    labels = members(tranches, "bid", pl.col("tranche"))
    tranches = add_resources(program, grid, "energy_bid", tranches, labels, sign=-1.0)
    grid.inject(program, tranches, "cleared", "p_row", pl.lit(-1.0))
    return tranches


def add_scarcity(program: Program, market: Market, grid: Grid) -> pl.DataFrame:
    """Blocks of unserved demand, shed at the demand's power factor. `demand` is the row of the
    demand table whose load sets the width: `stated_mw`, or else `load_share` of it."""
    loads = grid.live(market["demand"].with_row_index("demand")).filter(pl.col("load_mw") > 0)
    loads = loads.select(PERIOD, "node", "demand", "weight", "load_mw", "load_mvar")
    own = market["energy_scarcity"].drop_nulls("node")
    general = market["energy_scarcity"].filter(pl.col("node").is_null()).drop("node")
    key = [PERIOD, "node", "tranche"]
    blocks = pl.concat(
        [
            loads.join(own, on=[PERIOD, "node"], maintain_order="left_right"),
            loads.join(general, on=PERIOD, maintain_order="left_right").join(
                own, on=key, how="anti", maintain_order="left"
            ),
        ],
        how="diagonal",
    ).with_columns(
        pl.col("load_share").fill_null(0.0),
        stated_mw="quantity_mw",
        quantity_mw=0.0,
        end_price="price",
    )
    labels = members(blocks, "node", pl.col("tranche"))
    blocks = add_resources(program, grid, "energy_scarcity", blocks, labels)
    grid.inject(program, blocks, "cleared", "p_row", pl.lit(1.0))
    grid.inject(program, blocks, "cleared", "q_row", pl.col("load_mvar") / pl.col("load_mw"))
    return blocks
