"""The check against published prices, on markets worked on paper and on the engine's own prices."""

import shutil
from datetime import date
from unittest import mock

import dagster as dg
import polars as pl
import pytest
from benmore.assets.execution import period_ranges
from benmore.assets.published_check import check_published
from benmore.models.tables.results import CLEARING_RUNS
from benmore.warehouse.readers.published.final_prices import read_final_prices
from benmore.warehouse.store.days import Part, editing
from benmore.warehouse.store.published_prices import store_prices
from benmore.warehouse.store.summaries import summarize
from benmore.warehouse.store.workspace import Workspace
from blob_server import prices_csv, reserve_csv
from cli import benmore, rows
from official import stitched_prices

DAY = date(2030, 1, 1)
REAL_DAY = date(2025, 2, 26)


def run(folder, *arguments, study="replay"):
    folder.mkdir(exist_ok=True)
    (folder / "benmore.toml").write_text("workers = 1\nformats = ['step']")
    result = benmore("run", *arguments, "--study", study, "--dir", folder)
    assert result.status == 0, result.err
    return Workspace.at(folder)


def publish(workspace, text, name="FinalEnergyPrices.csv"):
    (workspace.root / name).write_text(text)
    store_prices(workspace, read_final_prices(workspace.root / name))


def check(workspace, *arguments):
    """Whether it passed, its description, and the counts that are not zero."""
    result = check_published(workspace, *arguments)
    assert result.severity == dg.AssetCheckSeverity.WARN
    counts = {name: each.value for name, each in result.metadata.items()}
    return (
        result.passed,
        result.description,
        {k: n for k, n in counts.items() if n or k == "prices"},
    )


def copy_of(workspace, folder):
    return Workspace.at(shutil.copytree(workspace.root, folder / "copy"))


def paper_market(folder, loads=(80, 100, 120), dear=50, ramp=""):
    """Hydro offers 100 MW at $10, and gas 100 MW at `dear`. IDLE ends a spur with no loss."""
    demand = "".join(f"{period},SOUTH,{load}\n" for period, load in enumerate(loads, 1))
    offers = f"hydro,NORTH,100,10,{ramp}\ngas,NORTH,100,{dear},\n"
    folder.mkdir(exist_ok=True)
    for name, text in {
        "market": f"setting,value\ntrading_date,{DAY}\ninterval_minutes,30",
        "buses": "bus\nNORTH\nSOUTH\nIDLE",
        "branches": "branch,from_bus,to_bus,reactance_pu\na,NORTH,SOUTH,0.1\nb,SOUTH,IDLE,0.1",
        "offers": "offer,node,quantity_mw,price,ramp_up_mw_per_h\n" + offers,
        "demand": "trading_period,node,load_mw\n" + demand,
    }.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


@pytest.fixture(scope="module")
def paper_workspace(tmp_path_factory):
    """Period 1 costs $10. Period 2 just fills hydro's offer, so $10 to $50 are all valid."""
    folder = tmp_path_factory.mktemp("paper")
    return run(folder / "w", paper_market(folder / "market"), "--periods", "1-2")


@pytest.fixture
def paper(paper_workspace, tmp_path):
    return copy_of(paper_workspace, tmp_path)


@pytest.fixture
def solves():
    with mock.patch.object(period_ranges, "ranges_task", wraps=period_ranges.ranges_task) as spy:
        yield spy


def test_a_cent_is_allowed_and_nothing_is_cleared_again(paper, solves):
    publish(paper, prices_csv(DAY, [1, 3], NORTH=10.01, SOUTH=9.99, UNKNOWN=5))
    assert check(paper) == (
        True,
        "2 of 2 prices are within 0.01 of the published ones. "
        "Published periods not yet cleared: 1.",
        {"prices": 2, "uncleared_periods": 1},
    )
    assert solves.call_count == 0


def test_an_idle_node_with_one_valid_price_fails(paper):
    publish(paper, prices_csv(DAY, NORTH=10, SOUTH=10.02, IDLE=10.03))
    passed, description, counts = check(paper)
    assert (passed, counts) == (False, {"prices": 3, "differing": 2, "differing_at_idle_nodes": 1})
    assert "IDLE in market, 2030-01-01 period 1: 10.00 against 10.03" in description


@pytest.mark.parametrize(("price", "is_valid"), [(30, True), (50.02, False), (9.98, False)])
def test_a_price_that_is_not_unique_may_differ_only_within_its_range(paper, price, is_valid):
    publish(paper, prices_csv(DAY, [2], SOUTH=price))
    passed, _, counts = check(paper)
    assert (passed, counts) == (is_valid, {"prices": 1, ("differing", "not_unique")[is_valid]: 1})


def test_ranges_are_found_once_and_again_for_revised_offers(paper, tmp_path, solves):
    publish(paper, prices_csv(DAY, [1], SOUTH=10) + prices_csv(DAY, [2], SOUTH=30))
    assert (check(paper)[0], check(paper)[0], solves.call_count) == (True, True, 1)
    (paper.private / f"price-ranges/{DAY}.parquet").write_text("damaged")
    assert (check(paper)[0], solves.call_count) == (True, 2)
    run(paper.root, paper_market(tmp_path / "market", dear=20))
    assert not check(paper)[0], "the range is now $10 to $20"


def test_the_ranges_of_an_explained_case_are_used(paper, tmp_path, solves):
    run(paper.root, paper_market(tmp_path / "market"), study="explain")
    publish(paper, prices_csv(DAY, [2], SOUTH=30))
    assert (check(paper)[0], solves.call_count) == (True, 0)


def test_a_coupled_day_is_cleared_whole_for_its_ranges(tmp_path):
    """Hydro ramps through 80, 90 and 100 MW. So gas sets period 2, and period 3 has a range."""
    workspace = run(tmp_path / "w", paper_market(tmp_path / "market", (80, 100, 100), ramp=20))
    publish(workspace, prices_csv(DAY, [2, 3], SOUTH=30))
    _, description, counts = check(workspace)
    assert counts == {"prices": 2, "differing": 1, "not_unique": 1}
    assert "period 2: 50.00 against 30.00" in description


def test_nothing_compared_is_never_a_pass(paper, tmp_path):
    nothing = (
        False,
        "Nothing was compared: no period has both our prices and published ones.",
        {"prices": 0},
    )
    assert check(paper) == nothing
    publish(paper, prices_csv(DAY, UNKNOWN=10))
    assert check(paper) == nothing
    publish(paper, prices_csv(DAY, SOUTH=10))
    assert check(paper, ["market"], [DAY])[0]
    assert check(paper, ["other"]) == check(paper, [], [date(2030, 1, 2)]) == nothing
    forecast = run(tmp_path / "w", paper_market(tmp_path / "PRSS_forecast"))
    publish(forecast, prices_csv(DAY, SOUTH=10))
    assert check(forecast) == nothing


def test_a_published_period_that_failed_to_clear_fails_the_check(paper):
    with editing(paper, DAY) as draft:
        status = pl.when(trading_period=2).then(pl.lit("infeasible")).otherwise("status")
        runs = draft.read(CLEARING_RUNS).with_columns(status=status)
        draft.write(CLEARING_RUNS, runs, Part("base"))
        summarize(draft, [Part("base")])
    publish(paper, prices_csv(DAY, [1, 2], SOUTH=10))
    passed, description, counts = check(paper)
    assert (passed, counts) == (False, {"prices": 1, "failed_periods": 1})
    assert description.endswith("failed to clear: 1, the first in market, 2030-01-01 period 2.")


def test_one_date_reads_no_other_dates_files(paper):
    publish(paper, prices_csv(DAY, [2], SOUTH=30) + prices_csv("2030-01-02", SOUTH=10))
    shutil.copytree(paper.days / str(DAY), paper.days / "2030-01-02", dirs_exist_ok=True)
    for file in paper.days.glob("2030-01-02/*/*"):
        file.write_text("damaged")
    assert check(paper, [], [DAY])[0]


def test_files_named_on_the_command_line_add_up_period_by_period(paper, tmp_path):
    files = {
        "20300101_FinalEnergyPrices.csv": prices_csv(DAY, [1], SOUTH=10.02),
        "20300101_FinalEnergyPrices_I.csv": prices_csv(DAY, [1, 2], SOUTH=30),
        "20300101_FinalReservePrices.csv": reserve_csv(DAY, NI=(1, 2)),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    paths = [paper_market(tmp_path / "market"), *(tmp_path / name for name in files)]
    result = benmore("run", *paths, "--study", "replay", "--dir", paper.root)
    assert result.status == 0
    assert "matches_published_prices failed: 1 of 2 prices" in result.err
    found = rows(paper.root, "FROM published_comparison ORDER BY trading_period")
    assert [(row["published_price"], row["is_final"]) for row in found] == [
        (10.02, True),
        (30, False),
    ]
    assert len(rows(paper.root, "FROM published_reserve_prices")) == 2


@pytest.fixture(scope="module")
def stitched_workspace(shared_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stitched") / "w"
    return run(folder, shared_data / "nz/stitched-day/Pricing_20250226.gdx")


@pytest.fixture
def stitched(stitched_workspace, tmp_path):
    return copy_of(stitched_workspace, tmp_path)


def vspd_reserve(shared_data):
    prices = ("FIR Price ($/MWh)", "SIR Price ($/MWh)")
    return stitched_prices(shared_data, "IslandResults_TP.csv", "DateTime", "Island", *prices)


def test_period_reserve_prices_are_vspds_weighted_by_seconds(stitched, shared_data):
    expected = {
        (period, island, kind): price
        for period, island, *prices in vspd_reserve(shared_data)
        for kind, price in zip(("FIR", "SIR"), prices, strict=True)
    }
    found = rows(stitched.root, "FROM period_reserve_prices")
    found = {(r["trading_period"], r["island"], r["reserve_class"]): r["price"] for r in found}
    assert found == pytest.approx(expected, abs=1e-4)
    assert found[24, "NI", "SIR"] == pytest.approx((11 * 1500 + 40 * 300) / 1800)


@pytest.mark.parametrize(("status", "periods"), [("near_optimal", [24, 25]), ("infeasible", [25])])
def test_a_period_has_reserve_prices_only_if_all_its_cases_have(stitched, status, periods):
    with editing(stitched, REAL_DAY) as draft:
        dispatch = pl.when(pl.col("interval_start").dt.minute() == 55).then(pl.lit(status))
        runs = draft.read(CLEARING_RUNS).with_columns(status=dispatch.otherwise("status"))
        draft.write(CLEARING_RUNS, runs, Part("base"))
    found = rows(stitched.root, "SELECT DISTINCT trading_period FROM period_reserve_prices")
    assert sorted(row["trading_period"] for row in found) == periods


def test_reserve_prices_are_compared(stitched, shared_data):
    name = "FinalReservePrices.csv"
    files = (
        reserve_csv(REAL_DAY, [period], **{island: (round(fir, 2), round(sir, 2))})
        for period, island, fir, sir in vspd_reserve(shared_data)
    )
    publish(stitched, text := "".join(files), name)
    assert check(stitched)[::2] == (True, {"prices": 8, "reserve_prices": 8})
    publish(stitched, text.replace(",15.83", ",15.85"), name)
    passed, description, counts = check(stitched)
    assert (passed, counts["differing"], counts["differing_reserve_prices"]) == (False, 1, 1)
    assert "NI SIR in Pricing_20250226.gdx, 2025-02-26 period 24: 15.83 against" in description
    (worst,) = rows(stitched.root, "FROM published_reserve_comparison WHERE abs(difference) > 0.01")
    assert worst["difference"] == pytest.approx(95 / 6 - 15.85)


def test_the_market_engines_prices_pass_and_two_cents_at_a_hub_do_not(stitched, shared_data):
    official = stitched_prices(shared_data, "SPD_nodes.csv", "INTERVAL", "PNODENAME", "PRICE")

    def check_with(*raised):
        files = (
            prices_csv(REAL_DAY, [period], **{node: round(price + 0.02 * (node in raised), 2)})
            for period, node, price in official
        )
        publish(stitched, "".join(files))
        return check(stitched)

    passed, description, counts = check_with()
    assert passed, description
    assert counts["prices"] == 1068
    passed, _, counts = check_with("BEN2201", "HAY2201", "OTA2201")
    assert (passed, counts["differing"]) == (False, 3 * 2)
