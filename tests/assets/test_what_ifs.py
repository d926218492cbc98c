"""What-ifs in a workspace: which cases they take, and what an edit remakes."""

import shutil
from datetime import date, datetime

import polars as pl
import pytest
from benmore.assets.clearing import CLEARING
from benmore.assets.execution.case_steps import make_cases
from benmore.assets.execution.partitions import Partition
from benmore.models.errors import InputError
from benmore.models.market import combine
from benmore.pipelines import api
from benmore.warehouse.store import ingest
from benmore.warehouse.store.repair import repair
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, rows, small_market
from stored import DAY, clear, distinct, load, table, work

SURCHARGE = """
[perturbations.fee]
sql_file = "fee.sql"
tables = { fees = "fees.csv" }

[perturbations.other]
sql = "UPDATE demand SET load_mw = 1"
"""
FEE = "UPDATE energy_offers o SET price = price + fee FROM fees f "
FEE += "WHERE f.trading_period = o.trading_period"


@pytest.fixture
def workspace(tmp_path):
    """Two periods, priced at $10 and $50."""
    workspace = Workspace.at(tmp_path / "workspace").open(create=True)
    load(workspace, small_market(tmp_path / "town"))
    return workspace


def write(workspace, **files):
    for name, text in files.items():
        (workspace.root / name.replace("_", ".")).write_text(text)


def prices(workspace, name):
    query = f"FROM scenario_prices WHERE perturbation = '{name}' AND node = 'south' ORDER BY ALL"
    return [row["price"] for row in rows(workspace.root, query)]


def with_fees(workspace):
    write(workspace, benmore_toml=SURCHARGE, fee_sql=FEE, fees_csv="trading_period,fee\n1,1\n2,2\n")
    clear(workspace, ["base", "fee", "other"])


def test_an_edit_remakes_exactly_the_results_that_it_changes(workspace):
    with_fees(workspace)
    every = ["base", "fee", "other"]
    assert prices(workspace, "fee") == [11, 52]
    assert clear(workspace, every) == set()

    write(workspace, fees_csv="trading_period,fee\n1,1\n2,7\n")
    assert "fee (edited since)" in " ".join(benmore("status", "--dir", workspace.root).out.split())
    options = ("--output", workspace.root / "out", "--perturbation", "fee", "--dir", workspace.root)
    assert "has been edited since" in benmore("export", "--layout", "vspd", *options).err
    assert clear(workspace, every) == {(2, "fee", "step")}
    assert prices(workspace, "fee") == [11, 57]
    assert "edited" not in benmore("status", "--dir", workspace.root).out

    write(workspace, fee_sql=f"-- A fee on every tranche.\n{FEE}")
    assert clear(workspace, every) == set()

    write(workspace, fee_sql=FEE.replace("+ fee", "- fee"))
    assert clear(workspace, every, periods=[1]) == {(1, "fee", "step")}
    assert prices(workspace, "fee") == [9], "period 2 must not keep the price of the old SQL"


def test_the_table_of_changes_has_each_value_before_and_after(workspace):
    with_fees(workspace)
    changes = table(workspace, "what_if_changes").filter(perturbation="fee", trading_period=2)
    assert changes.select(
        "table_name", "row_key", "column_name", "old_value", "new_value"
    ).rows() == [
        ("energy_offers", "hydro | 1", "price", "10.0", "12.0"),
        ("energy_offers", "hydro | 2", "price", "50.0", "52.0"),
    ]


def test_a_broken_what_if_costs_neither_its_results_nor_the_others(workspace):
    with_fees(workspace)
    write(workspace, fee_sql="UPDATE energy_offers SET pirce = 1")
    with pytest.raises(InputError, match=r"perturbation 'fee': fee\.sql, statement 1.*pirce"):
        clear(workspace, ["fee", "ladder"])
    assert prices(workspace, "fee") == [11, 52]
    assert ("ladder",) in distinct(workspace, "nodal_prices", "perturbation")


def test_results_go_with_a_damaged_table_of_changes(workspace):
    with_fees(workspace)
    (workspace.days / str(DAY) / "what_if_changes" / "fee.0.parquet").write_bytes(b"torn")
    repair(workspace, DAY)
    write(workspace, fees_csv="trading_period,fee\n1,3\n2,3\n")
    clear(workspace, ["fee"])
    assert prices(workspace, "fee") == [13, 53]


def load_mixed(workspace, monkeypatch, folder, seconds):
    """One period with two cases, of 80 and 120 MW, that set its price for these seconds."""
    cases = []
    for name, mw, weight, minute in zip("ab", (80, 120), seconds, (0, 20), strict=True):
        market = api.read_market(small_market(folder / name, loads=[mw]))
        weights = market["case_weights"].with_columns(source=pl.lit("mixed"), seconds=weight)
        timed = market["cases"].with_columns(interval_start=datetime(2030, 1, 1, 0, minute))
        cases.append(market.replace(case_weights=weights, cases=timed))
    monkeypatch.setattr(ingest, "read_market", lambda path: combine(cases))
    load(workspace, small_market(folder / "mixed", loads=seconds))


def test_all_cases_weighs_a_periods_cases_by_their_seconds(tmp_path, monkeypatch):
    workspace = Workspace.at(tmp_path / "workspace").open(create=True)
    load_mixed(workspace, monkeypatch, tmp_path, (1200, 600))
    pair = (
        "SELECT price, base_price, seconds FROM scenario_prices WHERE perturbation = 'up' LIMIT 1"
    )

    def final(setting):
        write(workspace, benmore_toml=f"[perturbations.up]\nscale_offer_prices = 2\n{setting}")
        clear(workspace, ["base", "up"], periods=[1])
        return list(rows(workspace.root, pair)[0].values())

    assert final("") == pytest.approx([20, 10, 1800])
    assert final("all_cases = true") == pytest.approx([140 / 3, 70 / 3, 1800])
    load_mixed(workspace, monkeypatch, tmp_path, (600, 1200))
    assert list(rows(workspace.root, pair)[0].values()) == pytest.approx([220 / 3, 110 / 3, 1800])
    assert final("all_cases = false") == pytest.approx([100, 50, 1800])


def test_a_period_has_no_final_price_while_one_of_its_cases_fails(tmp_path, monkeypatch):
    workspace = Workspace.at(tmp_path / "workspace").open(create=True)
    load_mixed(workspace, monkeypatch, tmp_path, (1200, 600))
    sql = "UPDATE cases SET unsupported = 'x' WHERE case_id = 'b'"
    write(workspace, benmore_toml=f'[perturbations.up]\nsql = "{sql}"')
    keys = [Partition(DAY, 1, name) for name in ("base", "up")]
    assert make_cases(work(workspace, workers=1), CLEARING, "nodal_prices", keys).failed
    assert prices(workspace, "up") == []


def test_a_what_if_need_change_only_one_date_of_its_source(tmp_path):
    market = small_market(tmp_path / "town")
    demand = (
        "trading_date,trading_period,node,load_mw\n2030-01-01,1,south,80\n2030-01-02,1,south,80"
    )
    (market / "demand.csv").write_text(demand)
    (market / "market.csv").write_text("setting,value\ninterval_minutes,30\n")
    workspace = Workspace.at(tmp_path / "workspace").open(create=True)
    load(workspace, market)
    setting = (
        "[perturbations.x]\nsql = \"UPDATE demand SET load_mw = 150 WHERE trading_date = '{}'\""
    )
    write(workspace, benmore_toml=setting.format("2030-01-02"))
    for day in (DAY, date(2030, 1, 2)):
        clear(workspace, ["base", "x"], periods=[1], day=day)
    assert prices(workspace, "x") == [10, 50]
    write(workspace, benmore_toml=setting.format("2031-01-02"))
    with pytest.raises(InputError, match="'x': it changes nothing on 2030-01-01"):
        clear(workspace, ["x"], periods=[1])


def test_a_sweep_with_noise_pwl_and_explanations_from_the_command_line(tmp_path):
    folder, market = tmp_path / "workspace", small_market(tmp_path / "town")
    folder.mkdir()
    (folder / "benmore.toml").write_text(
        "[perturbations.cap]\ncap_offer_prices = { price = [30, 900] }\nnoise = true\n"
        "[perturbations.later]\nscale_demand = 2\ndates = 2031-01-01\n"
    )
    options = ("--study", "explain", "--draws", 6, "--workers", 1, "--dir", folder)
    result = benmore("run", market, "--perturbation", "cap", *options)
    assert result.status == 0, result.err
    final = rows(
        folder,
        "SELECT perturbation, offer_format, price FROM scenario_prices "
        "WHERE node = 'south' AND trading_period = 2 ORDER BY ALL",
    )
    # In PWL, the second tranche runs from the midpoint to its own price, and a fifth of it clears.
    assert [row["price"] for row in final] == pytest.approx([34, 50, 22, 30, 34, 50])
    explained = rows(folder, "SELECT DISTINCT perturbation FROM lmp_decomposition ORDER BY 1")
    assert [row["perturbation"] for row in explained] == ["base", "cap:30", "cap:900"]
    low, high = rows(
        folder,
        "FROM volatility_comparison "
        "WHERE node = 'south' AND trading_period = 2 ORDER BY perturbation",
    )
    assert (low["perturbation"], low["step_mean_price"]) == ("cap:30:noise", pytest.approx(30))
    assert low["sd_price"] == pytest.approx(high["sd_price"] / 2, rel=1e-4)

    late = benmore("run", market, "--perturbation", "later", *options)
    assert late.status == 2
    assert "its dates leave out 2030-01-01" in late.err


def test_the_command_notices_an_edit_to_a_table(workspace):
    with_fees(workspace)
    command = ("run", "--dates", DAY, "--perturbation", "fee", "--formats", "step")
    for fee in (4, 5):
        write(workspace, fees_csv=f"trading_period,fee\n1,{fee}\n")
        assert benmore(*command, "--workers", 1, "--dir", workspace.root).status == 0
        assert prices(workspace, "fee") == [10 + fee, 50]


def test_a_moved_workspace_remakes_nothing(workspace, tmp_path):
    with_fees(workspace)
    moved = Workspace.at(shutil.copytree(workspace.root, tmp_path / "moved")).open()
    assert clear(moved, ["base", "fee"]) == set()
