"""`benmore export`, on small markets whose answers are worked on paper."""

import csv
import shlex
from datetime import date

import polars as pl
import pytest
from benmore.assets.execution.tasks import clear_task, failed_task
from benmore.models.errors import ClearingError
from benmore.models.tables.details import DETAIL_TABLES
from benmore.warehouse.schemas.records import LEDGER
from benmore.warehouse.store.days import editing
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, rows, small_market
from pytest import approx
from stored import DAY, clear, load

WHAT_IFS = """
[perturbations.growth]
scale_demand = 1.5
add_generator = { name = "=cmd|x", node = "south", quantity_mw = 30, price = 1, trader = "@me" }
[perturbations.line-out]
remove_branches = ["line"]
"""


@pytest.fixture
def workspace(tmp_path):
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    load(workspace, small_market(tmp_path / "town"))
    return workspace


def export(workspace, *flags):
    output = workspace.root.parent / "run"
    return benmore(
        "export", "--layout", "vspd", "--output", output, "--dir", workspace.root, *flags
    )


def table(workspace, name, *columns):
    """Quoted cells as text, and the others as numbers."""
    with (workspace.root.parent / "run" / f"run_{name}_TP.csv").open(newline="") as file:
        header, *lines = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
    return [tuple(line[header.index(column)] for column in columns or header) for line in lines]


def files(workspace):
    return {file.name: file.read_bytes() for file in workspace.root.parent.glob("run/*")}


def test_a_congested_line_earns_its_rental_and_other_files_stay(tmp_path):
    market = small_market(tmp_path / "town", loads=[80])
    (market / "branches.csv").write_text(
        "branch,from_bus,to_bus,reactance_pu,capacity_mw,reverse_capacity_mw\n"
        "line,south,north,0.1,999,60\n"
    )
    with (market / "offers.csv").open("a") as offers:
        offers.write("gas,south,100,70\n")
    load(workspace := Workspace.at(tmp_path / "w").open(create=True), market)
    clear(workspace, periods=[1])
    (tmp_path / "run").mkdir()
    for name in ("notes.txt", "run_BidResults_TP.csv"):
        (tmp_path / "run" / name).write_text("old")

    done = export(workspace)
    assert (done.status, done.err, len(done.out.splitlines())) == (0, "", 13)
    assert files(workspace)["run_BranchResults_TP.csv"].decode().splitlines()[1] == (
        '"town","01-JAN-2030 00:00","TP1","line","south","north",'
        "-60.00000,60.00000,0.00000,0.00000,70.00000,10.00000,60.00000,1800.00000"
    )
    assert table(workspace, "SummaryResults", "SystemOFV", "SystemCost") == [(-2000, 2000)]
    assert table(workspace, "IslandResults", "Gen (MW)", "ReferencePrice ($/MWh)") == [(80, 10)]
    assert table(workspace, "BidResults") == []
    assert len(files(workspace)) == 14 and files(workspace)["notes.txt"] == b"old"


def test_a_what_if_shows_its_own_inputs_and_its_names_stay_text(workspace):
    workspace.settings_file.write_text(WHAT_IFS)
    clear(workspace, ["base", "growth", "line-out"])
    done = export(workspace, "--perturbation", "growth")
    assert done.err.endswith("no such value: 2 in Capacity (MW)\n")
    assert table(workspace, "OfferResults", "Offer", "Trader", "Generation (MW)")[:2] == [
        ("'=cmd|x", "'@me", 30),
        ("hydro", "", 90),
    ]
    assert table(workspace, "BusResults", "Load (MW)") == [(0,), (120,), (0,), (180,)]
    assert table(workspace, "PublishedEnergyPrices")[-1] == (
        "01-JAN-2030 00:30",
        "TP2",
        "south",
        50,
    )

    done = export(workspace, "--perturbation", "line-out")
    assert "2 cases on 2030-01-01: some prices rest on a violation" in done.err
    assert table(workspace, "NodeResults", "Deficit(MW)") == [(0,), (80,), (0,), (120,)]
    assert table(workspace, "SummaryResults", "DeficitGenViol (MW)", "ViolationCost") == [
        (80, 80 * 500_000),
        (120, 120 * 500_000),
    ]
    assert {row[6:] for row in table(workspace, "BranchResults")} <= {(0,) * 8}


def test_the_offer_format_is_step_unless_another_is_named(workspace):
    clear(workspace, formats=["step", "pwl"])
    for flags, price in (((), 10), (("--offer-format", "pwl"), 10 + 20 * 0.8)):
        assert export(workspace, *flags).status == 0
        assert table(workspace, "NodeResults", "Price ($/MWh)")[0] == (price,)


def test_violations_go_to_vspds_columns(tmp_path):
    """The unit may rise to 50 MW of the 80 needed, and a constraint asks for 70 at most."""
    market = small_market(tmp_path / "town", loads=[80])
    tables = {
        "offers": "offer,node,quantity_mw,price,initial_mw,ramp_up_mw_per_h\nu,north,200,10,40,20",
        "penalties": "violation,price\nramp,100\nnode_constraint,1000",
        "node_constraints": "constraint_name,sense,limit_mw\ncap,<=,70",
        "node_constraint_factors": "constraint_name,offer,factor\ncap,u,1",
    }
    for name, text in tables.items():
        (market / f"{name}.csv").write_text(text)
    load(workspace := Workspace.at(tmp_path / "w").open(create=True), market)
    clear(workspace, periods=[1])
    export(workspace)
    columns = ("DeficitRampRateViol (MW)", "SurplusMNodeConstraintViol (MW)", "ViolationCost")
    assert table(workspace, "SummaryResults", *columns) == [(30, 10, 30 * 100 + 10 * 1000)]
    assert sum(table(workspace, "SummaryResults")[0][8:]) == 40
    assert table(workspace, "MNodeConstraintResults")[0][3:] == ("cap", 70, -1, 70, 1000)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--perturbation", "noise"], "no column for the draw"),
        (["--perturbation", "bass"], "did you mean 'base'"),
        (
            ["--offer-format", "pwl"],
            "`benmore run --dates 2030-01-01 --study replay --formats pwl`",
        ),
        (["--offer-format", "steps"], "did you mean 'step'"),
        (["--date", "2031-01-01"], "no case is stored on 2031-01-01"),
        (["--source", "towns"], "did you mean 'town'"),
        (["--output", "w/days/x"], "the workspace keeps its own data there"),
        (["--output", "town/buses.csv"], "is a file"),
    ],
)
def test_a_bad_request_writes_nothing(workspace, flags, message, monkeypatch):
    monkeypatch.chdir(workspace.root.parent)
    clear(workspace)
    done = export(workspace, *flags)
    assert (done.status, files(workspace)) == (2, {})
    assert message in done.err


def test_a_failed_case_has_status_0_and_a_stale_one_is_announced(workspace):
    def solve(task):
        is_first = task.problem["cases"]["trading_period"][0] == 1
        return (
            clear_task(task) if is_first else failed_task(task, ClearingError("infeasible", "no"))
        )

    with pytest.raises(Exception, match="infeasible"):
        clear(workspace, solve=solve)
    with editing(workspace, DAY) as draft:
        draft.write(LEDGER, draft.read(LEDGER).with_columns(version=pl.col("version") * 0))
    done = export(workspace)
    assert done.status == 1
    for note in ("the clearing failed", "no published prices", "the results are stale"):
        assert note in done.err
    summary = table(workspace, "SummaryResults", "SolveStatus (1=OK)", "SystemCost")
    assert summary == [(1, 800), (0, "")]
    assert set(table(workspace, "PublishedEnergyPrices", "TradingPeriod")) == {("TP1",)}


def test_dates_follow_each_other_and_damage_leaves_the_last_export_whole(workspace, tmp_path):
    load(workspace, small_market(tmp_path / "next", trading_date="2030-01-03"))
    clear(workspace)
    clear(workspace, periods=[2], day=date(2030, 1, 3))
    done = export(workspace, "--date", "2030-01-01..2030-01-03")
    assert done.status == 1 and "2030-01-02: no such clearing is stored" in done.err
    assert "1 period on 2030-01-03: some case has failed or is not cleared" in done.err
    times = [("01-JAN-2030 00:00",), ("01-JAN-2030 00:30",), ("03-JAN-2030 00:30",)]
    assert table(workspace, "SummaryResults", "DateTime") == times

    before = files(workspace)
    (workspace.days / "2030-01-03" / "bus_prices" / "base.1.parquet").unlink()
    done = export(workspace)
    assert (done.status, files(workspace)) == (2, before) and "is missing" in done.err


def test_two_sources_with_one_time_need_a_choice(workspace, tmp_path):
    load(workspace, small_market(tmp_path / "city", dear=90))
    clear(workspace)
    done = export(workspace)
    assert done.status == 2 and "choose with --source among city, town" in done.err
    assert export(workspace, "--source", "city").status == 0
    assert [row[-1] for row in table(workspace, "PublishedEnergyPrices")] == [10, 10, 90, 90]


def test_the_repeated_hour_of_any_market_has_a_semicolon(tmp_path):
    clock = {"trading_date": "2030-10-27", "interval_minutes": 60, "time_zone": "Europe/Berlin"}
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    load(workspace, small_market(tmp_path / "town", loads=[80] * 5, **clock))
    clear(workspace, periods=[3, 4, 5], day=date(2030, 10, 27))
    export(workspace)
    times = [time[-5:] for (time,) in table(workspace, "SummaryResults", "DateTime")]
    assert times == ["02:00", "02;00", "03:00"]


def test_an_earlier_clearing_is_refused_until_the_named_run_has_filled_it_in(workspace):
    def as_before(task):
        tables = {**clear_task(task)}
        tables["clearing_runs"] = tables["clearing_runs"].drop("penalty_cost", "net_benefit")
        return tables | {each.name: each.empty() for each in DETAIL_TABLES}

    clear(workspace, solve=as_before)
    assert clear(workspace) == set()
    done = export(workspace)
    assert (done.status, files(workspace)) == (2, {}) and "stored 2 clearings" in done.err
    assert rows(workspace.root, "FROM stale_results") == []
    command = shlex.split(done.err.split("`")[1])[1:]
    assert benmore(*command, "--workers", 1, "--dir", workspace.root).status == 0
    assert export(workspace).status == 0
    assert table(workspace, "BusResults", "Price ($/MWh)") == [(10,), (10,), (50,), (50,)]


def test_an_ac_clearing_has_its_buses_and_its_rentals_add_up(tmp_path):
    """Over an hour, what load pays is what generators earn, and the rentals."""
    pytest.importorskip("casadi")
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    market = small_market(tmp_path / "town", loads=[80], interval_minutes=60)
    (market / "buses.csv").write_text(
        "bus,is_reference,min_voltage_pu,max_voltage_pu\nnorth,true,0.9,1.1\nsouth,false,0.9,1.1\n"
    )
    (market / "branches.csv").write_text(
        "branch,from_bus,to_bus,reactance_pu,resistance_pu\nline,north,south,0.1,0.02\n"
    )
    (market / "offers.csv").write_text(
        "offer,node,quantity_mw,price,min_mvar,max_mvar\nhydro,north,100,10,-99,99\n"
    )
    load(workspace, market)
    clear(workspace, periods=[1], network="ac")
    assert export(workspace).status == 0
    buses = table(workspace, "BusResults", "Load (MW)", "Generation (MW)", "Price ($/MWh)")
    surplus = sum((load_mw - generation) * price for load_mw, generation, price in buses)
    assert surplus > 5
    assert table(workspace, "BranchResults", "BranchRentals ($)") == [(approx(surplus, abs=0.05),)]
