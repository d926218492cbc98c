"""Every real case that has results, against vSPD and against SPD, the market engine itself.

Run as a script, with `BENMORE_SHARED` set, it prints the figures of docs/new-zealand.md.
"""

import os
from datetime import datetime
from pathlib import Path

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.explain import explain
from benmore.warehouse.readers import read_market
from explained import largest_gap
from official import CENT, RESULTS, beside, market_in, official_nodes, results_in

BOTH = ("vSPD", "SPD")
FOLDERS = {
    "fp-2013-10-20": ("vSPD",),
    "rtp-2020-01-08": ("SPD",),
    "rtd-2020-10-28": ("vSPD",),
    "scarcity-2022-03-01": ("vSPD",),
    "rtd-2022-11-01": ("vSPD",),
    "nrss-2023-03-02-v4": BOTH,
    "rtd-2023-03-02-v4": BOTH,
    "rtd-2023-03-06-dead-node-v4": BOTH,
    "rtd-2023-03-06-discrete-v4": BOTH,
    "rtd-2023-03-06-shortfall-v4": BOTH,
    "rtd-2023-07-31": ("vSPD",),
    "rtd-2025-02-26": BOTH,
    "prss-2025-02-26": BOTH,
    "nrsl-2025-02-26": ("vSPD",),
}
PAIRS = [(name, engine) for name, engines in FOLDERS.items() for engine in engines]


def compared(folder, engine):
    return beside(official_nodes(folder, engine), results_in(folder)["nodal_prices"])


def check(nodes):
    assert nodes["official"].null_count() == 0
    assert nodes.filter("is_busy")["gap"].max() <= CENT
    assert nodes["differs"].mean() < 0.02
    assert (nodes["load_mw"] - nodes["official_load"]).abs().max() < 0.001


def test_no_results_are_left_out(shared_data):
    found = {
        (path.parent.name, engine)
        for engine, (name, _) in RESULTS.items()
        for path in shared_data.glob(f"nz/*/{name}")
    }
    assert found == set(PAIRS)


@pytest.mark.parametrize(("name", "engine"), PAIRS)
def test_every_busy_node_has_the_official_price(shared_data, name, engine):
    folder = shared_data / "nz" / name
    assert set(results_in(folder)["clearing_runs"]["status"]) == {"optimal"}
    check(compared(folder, engine))


@pytest.mark.parametrize("name", [name for name, engine in PAIRS if engine == "SPD"])
def test_where_spd_differs_its_price_is_valid_too(shared_data, name):
    folder = shared_data / "nz" / name
    tables = explain(market_in(folder))
    nodes = beside(official_nodes(folder, "SPD"), tables["price_ranges"]).filter("differs")
    ends = pl.col("price_low") - 1e-4, pl.col("price_high") + 1e-4
    assert nodes.select(pl.col("official").is_between(*ends).all(ignore_nulls=False)).item()
    assert largest_gap(tables) < 1e-6


@pytest.mark.parametrize("engine", BOTH)
@pytest.mark.parametrize(
    ("name", "first", "period"),
    [
        ("stitched-day", datetime(2025, 2, 26, 11, 30), 24),
        ("clock-change", datetime(2025, 4, 6, 2), 7),
    ],
)
def test_a_synthetic_daily_file_has_the_prices_of_its_parts(
    shared_data, name, first, period, engine
):
    """Its cases are those of 11:30, 11:55 and 12:00. `clock-change` moves them to 02;00."""
    ours = results_in(shared_data / "nz" / name)["nodal_prices"]
    assert ours["trading_date"].unique().to_list() == [first.date()]
    assert ours["trading_period"].unique().sort().to_list() == [period, period + 1]
    parts = [shared_data / "nz" / f"{kind}-2025-02-26" for kind in ("prss", "rtd")]
    theirs = pl.concat(official_nodes(folder, engine) for folder in parts)
    theirs = theirs.filter(pl.col("interval_start") <= datetime(2025, 2, 26, 12))
    shift = first - datetime(2025, 2, 26, 11, 30)
    check(beside(theirs.with_columns(pl.col("interval_start") + shift), ours))


def test_reverse_ratings_before_their_date_are_reported_and_matter(shared_data, caplog):
    folder = shared_data / "nz" / "rtp-2020-01-08"
    ours = clear(read_market(folder / "RTP_20200108_1430.gdx"))["nodal_prices"]
    (warning,) = caplog.messages
    assert "began on 2020-12-11" in warning and warning.endswith("BranchCapacityDirected")
    assert beside(official_nodes(folder, "SPD"), ours).filter("is_busy")["differs"].any()


if __name__ == "__main__":
    root = Path(os.environ["BENMORE_SHARED"], "data", "nz")
    nodes = pl.concat(
        compared(root / name, engine).with_columns(folder=pl.lit(name), engine=pl.lit(engine))
        for name, engine in PAIRS
    )
    busy = pl.col("is_busy")
    for by in (["engine", pl.col("folder").alias("name")], ["engine"]):
        figures = nodes.group_by(by, maintain_order=True).agg(
            cases=pl.struct("folder", "interval_start").n_unique(),
            busy=busy.sum(),
            largest_busy_gap=pl.col("gap").filter(busy).max().round(6),
            idle=(~busy).sum(),
            idle_that_differ=pl.col("differs").filter(~busy).sum(),
            largest_idle_gap=pl.col("gap").filter(~busy).max().round(2),
        )
        print(figures.write_csv())
