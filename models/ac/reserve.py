"""System reserve, bought together with energy."""

import polars as pl

from ..market import Market
from .frames import PERIOD, array, attach, members, with_arrays
from .grid import Grid
from .program import Program
from .trade import add_resources


def add_reserve(
    program: Program, market: Market, grid: Grid, offers: pl.DataFrame, bids: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The requirements, with their `row`, and the tranches offered towards them:

    Σ reserve − Σ reserve_need_share·output (up classes) ≥ quantity_mw + load_share·demand.
    """
    needs = market["reserve_requirements"].join(grid.periods, on=PERIOD, maintain_order="left")
    needs = with_arrays(
        needs, row=program.rows("reserve_requirement", members(needs, "reserve_class"), 0.0)
    )
    needy = needs.filter(direction="up").join(
        offers.filter(pl.col("reserve_need_share") > 0), on=PERIOD
    )
    program.linear.add(
        array(needy, "row"), array(needy, "output"), -array(needy, "reserve_need_share")
    )

    offered = pl.min_horizontal(pl.when("has_pieces").then("offered"), "max_mw")
    offers = offers.with_columns(
        ceiling=pl.coalesce("capacity_mw", offered) / grid.base,
        floor=pl.col("min_mw").fill_null(pl.col("offset_mw")) / grid.base,
    )
    tranches = attach(
        market["reserve_offers"].filter(pl.col("quantity_mw") > 0),
        needs,
        "reserve_class",
        "row",
        "direction",
        "weight",
    )
    tranches = attach(tranches, offers, "offer", "node", "output", "ceiling", "floor")
    part = pl.concat_str("reserve_class", "reserve_type", "tranche", separator=" ")
    labels = members(tranches, "offer", part)
    tranches = add_resources(program, grid, "reserve_offer", tranches, labels)
    program.linear.add(array(tranches, "row"), array(tranches, "cleared"))

    generated = tranches.filter(pl.col("reserve_type") != "interruptible")
    _keep_room(program, generated.filter(direction="up").drop_nulls("ceiling"), "ceiling", 1.0)
    _keep_room(program, generated.filter(direction="down"), "floor", -1.0)
    _limit_by_output(program, tranches.drop_nulls("output_share"))
    _limit_by_purchase(program, tranches.filter(reserve_type="interruptible"), bids)
    return needs, tranches


def _keep_room(program: Program, tranches: pl.DataFrame, limit: str, sign: float) -> None:
    """For each class: output ± Σ capacity_factor·reserve stays within ceiling (up) or floor."""
    key = [PERIOD, "offer", "reserve_class"]
    groups = tranches.unique(key, maintain_order=True)
    kind = "joint_capacity" if sign > 0 else "down_capacity"
    room = program.rows(kind, members(groups, "offer"), upper=sign * array(groups, limit))
    program.linear.add(room, array(groups, "output"), sign)
    tranches = tranches.join(with_arrays(groups.select(key), room=room), on=key)
    taken = array(tranches, "capacity_factor")
    program.linear.add(array(tranches, "room"), array(tranches, "cleared"), taken)


def _limit_by_output(program: Program, tranches: pl.DataFrame) -> None:
    """reserve ≤ output_share·output."""
    rows = program.rows("reserve_share_of_output", members(tranches, "offer"), upper=0.0)
    program.linear.add(rows, array(tranches, "cleared"))
    program.linear.add(rows, array(tranches, "output"), -array(tranches, "output_share"))


def _limit_by_purchase(program: Program, tranches: pl.DataFrame, bids: pl.DataFrame) -> None:
    """Interruptible load is at most the purchase of the bid that has its name."""
    key = [PERIOD, "offer", "reserve_class"]
    buyers = bids.filter(pl.col("quantity_mw").sum().over(PERIOD, "bid") >= 0)
    buyers = buyers.select(PERIOD, "cleared", offer="bid")
    groups = attach(tranches.select(key), buyers, "offer").unique(maintain_order=True)
    groups = with_arrays(
        groups, room=program.rows("interruptible_load", members(groups, "offer"), upper=0.0)
    )
    for terms, sign in (
        (tranches.join(groups, on=key), 1.0),
        (groups.join(buyers, on=key[:2]), -1.0),
    ):
        program.linear.add(array(terms, "room"), array(terms, "cleared"), sign)
