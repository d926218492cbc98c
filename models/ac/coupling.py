"""What ties periods together: ramps, limited energy and storage."""

import numpy as np
import polars as pl

from ..market import Market
from .frames import PERIOD, array, attach, members, with_arrays
from .grid import Grid
from .program import Program


def add_ramps(program: Program, grid: Grid, offers: pl.DataFrame) -> None:
    """−down·h ≤ output − the output before ≤ up·h. Before the first period it is initial_mw."""
    up, down = pl.col("ramp_up_mw_per_h"), pl.col("ramp_down_mw_per_h")
    span = pl.col("offered").max().over("offer") - pl.col("offset_mw").min().over("offer")
    ramped = offers.with_columns(span=span).filter(
        "has_pieces", up.is_not_null() | down.is_not_null()
    )
    first = ramped.filter(pl.col(PERIOD) == grid.periods[PERIOD][0]).drop_nulls("initial_mw")
    earlier = offers.select(pl.col(PERIOD) + 1, "offer", before="output")
    # A ramp row ties two periods in the factorization, so one that cannot bind is left out.
    slow = ramped.filter(pl.min_horizontal(up, down) * pl.col("hours") < pl.col("span"))
    later = attach(slow, earlier, "offer", "before")

    def limit(steps: pl.DataFrame, start: pl.Expr) -> np.ndarray:
        rows = program.rows(
            "ramp",
            members(steps, "offer"),
            array(steps, start - down * pl.col("hours"), -np.inf) / grid.base,
            array(steps, start + up * pl.col("hours"), np.inf) / grid.base,
        )
        program.linear.add(rows, array(steps, "output"))
        return rows

    limit(first, pl.col("initial_mw"))
    program.linear.add(limit(later, pl.lit(0.0)), array(later, "before"), -1.0)


def add_energy_limits(program: Program, market: Market, grid: Grid, offers: pl.DataFrame) -> None:
    """min_mwh ≤ Σ h·output ≤ max_mwh over the day."""
    limits = _first_rows(market["energy_limits"], "offer").join(
        offers, on="offer", how="semi", maintain_order="left"
    )
    unit = grid.base * grid.longest_hours
    rows = program.rows(
        "energy_limit",
        members(limits, "offer"),
        array(limits, "min_mwh", -np.inf) / unit,
        array(limits, "max_mwh", np.inf) / unit,
    )
    terms = offers.join(with_arrays(limits.select("offer"), row=rows), on="offer")
    program.linear.add(array(terms, "row"), array(terms, "output"), array(terms, "weight"))


def add_storage(
    program: Program, market: Market, grid: Grid, offers: pl.DataFrame, bids: pl.DataFrame
) -> pl.DataFrame:
    """level = retention^h·level before + h·(efficiency·charge − discharge), ending ≥ final_mwh.

    The variable `level` is in units of base × the longest period.
    """
    stores = _first_rows(market["storage"], "storage").drop(PERIOD)
    stores = stores.join(grid.periods, how="cross", maintain_order="left_right")
    unit = grid.base * grid.longest_hours
    period = array(stores, PERIOD)
    is_first, is_last = period == grid.periods[PERIOD][0], period == grid.periods[PERIOD][-1]
    kept = array(stores, pl.col("hourly_retention") ** pl.col("hours"))
    names, capacity = members(stores, "storage"), array(stores, "capacity_mwh") / unit
    least = is_last * array(stores, "final_mwh") / unit
    level = program.variables("storage_level", names, least, capacity, start=capacity / 2)
    carried = is_first * kept * array(stores, "initial_mwh") / unit
    row = program.rows("storage_balance", names, carried, carried)
    program.linear.add(row, level)
    program.linear.add(row[~is_first], level[~is_last], -kept[~is_first])

    stores = with_arrays(stores, level=level, row=row)
    sold, bought = attach(stores, offers, "offer", "output"), attach(stores, bids, "bid", "cleared")
    program.linear.add(array(sold, "row"), array(sold, "output"), array(sold, "weight"))
    stored = array(bought, pl.col("weight") * pl.col("round_trip_efficiency"))
    program.linear.add(array(bought, "row"), array(bought, "cleared"), -stored)
    return stores


def _first_rows(table: pl.DataFrame, name: str) -> pl.DataFrame:
    return table.sort(PERIOD, maintain_order=True).unique(name, keep="first", maintain_order=True)
