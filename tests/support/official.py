"""The real New Zealand cases, and Benmore's prices beside those of vSPD and SPD."""

from functools import cache

import polars as pl
from benmore.models.clearing import clear
from benmore.models.market import combine
from benmore.warehouse.readers import read_market
from benmore.warehouse.readers.gdx.symbols import read_symbols

CENT = 0.01
RESULTS = {
    "vSPD": (
        "NodeResults_TP.csv",
        ["DateTime", "Node", "Load (MW)", "Generation (MW)", "Price ($/MWh)"],
    ),
    "SPD": ("SPD_nodes.csv", ["INTERVAL", "PNODENAME", "LOAD", "GENERATION", "PRICE"]),
}
REVERSE_RATINGS_TRIAL = "rtp-2020-01-08"


@cache
def market_in(folder):
    """Every case of a folder, as the market engine ran it."""
    paths = sorted(folder.glob("*.gdx"))
    market = combine([read_market(path) for path in paths])
    if folder.name == REVERSE_RATINGS_TRIAL:
        return _with_reverse_ratings(market, paths[0])
    return market


def _with_reverse_ratings(market, path):
    rows = read_symbols(path)["i_tradePeriodBranchCapacityDirected"].rows()
    ratings = {branch: mw for _, branch, way, mw in rows if way == "Backward"}
    reverse = pl.when(kind="ac").then(pl.col("branch").replace_strict(ratings, default=0.0))
    return market.replace(
        branches=market["branches"].with_columns(reverse_capacity_mw=reverse.otherwise(0.0))
    )


@cache
def results_in(folder):
    return clear(market_in(folder))


def official_nodes(folder, engine):
    name, (time, node, load, generation, price) = RESULTS[engine]
    return pl.read_csv(folder / name, infer_schema_length=None).select(
        interval_start=pl.col(time).str.to_datetime("%d-%b-%Y %H:%M"),
        node=node,
        official_load=load,
        official=price,
        is_busy=(pl.col(load) != 0) | (pl.col(generation) != 0),
    )


def beside(official, ours):
    """Both, and whether each price `differs`. Only a placeholder at $0 may be missing from ours.

    SPD lists some names that are no place on the grid, with no load, generation or price.
    """
    both = official.join(ours, on=["interval_start", "node"], how="full", coalesce=True)
    is_placeholder = pl.col("case_id").is_null() & ~pl.col("is_busy") & (pl.col("official") == 0)
    gap = (pl.col("price") - pl.col("official")).abs().fill_null(float("inf"))
    return both.filter(~is_placeholder).with_columns(gap=gap, differs=gap > CENT)


def stitched_prices(shared_data, file, time, place, *prices):
    """The official prices of the stitched day's three cases, weighted by their seconds."""
    cases = pl.DataFrame(
        [("prss", "11:30", 24, 1500), ("rtd", "11:55", 24, 300), ("prss", "12:00", 25, 1800)],
        ["kind", "start", "period", "seconds"],
        orient="row",
    )
    official = pl.concat(
        pl.read_csv(shared_data / f"nz/{kind}-2025-02-26" / file).select(
            place, *prices, kind=pl.lit(kind), start=pl.col(time).str.slice(-5)
        )
        for kind in ("prss", "rtd")
    )
    means = ((pl.col(price) * pl.col("seconds")).sum() / 1800 for price in prices)
    return official.join(cases, on=["kind", "start"]).group_by("period", place).agg(means).rows()
