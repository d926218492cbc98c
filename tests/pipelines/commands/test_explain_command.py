"""The explain study and `benmore explain`."""

import re

import pytest
from benmore.assets.execution.partitions import Partition
from benmore.assets.explain import check_explanations
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, rows, small_market
from stored import shift


def congested_market(folder):
    """Period 1 ends on a tranche boundary. In period 2 the line is full and a bid is marginal."""
    small_market(folder, loads=(100, 120), price_transfer="true")
    files = {
        "buses": "bus,is_reference,electrical_island\n"
        "north,true,1\nsouth,false,1\nmine,false,0\nruin,false,0\n",
        "branches": "branch,from_bus,to_bus,reactance_pu,capacity_mw\nline,north,south,0.1,130\n",
        "bids": "trading_period,bid,node,quantity_mw,price\n2,mill,south,30,80\n",
        "node_transfers": "node,to_node\nmine,south\n",
    }
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def run(market, workspace, *more):
    result = benmore("run", market, "--workers", 1, "--dir", workspace, *more)
    assert result.status == 0, result.err
    return result


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explain")
    market = congested_market(folder / "market")
    result = run(market, folder / "work", "--study", "explain", "--perturbation", "ladder")
    assert re.search(r"step +south +2030-01-01 +2 +80.00 +50.00 .* 30.00 .* mill", result.out)
    return folder / "work"


def said(workspace, *arguments):
    result = benmore("explain", *arguments, "--dir", workspace)
    assert result.status == 0, result.err
    return re.sub(" +", " ", result.out)


def test_a_price_in_words(workspace):
    text = said(workspace, "south", "--date", "2030-01-01", "--period", 2)
    for line in (
        "south on 2030-01-01, period 2 (00:30): $80.00/MWh",
        "energy 50.00 the price at north",
        "line branch 1.0000 30.00 30.00",
        "mill bid (buying less), tranche 1 2 1.0000 80.00 80.00",
        "price 80.00",
    ):
        assert line in text.splitlines()
    assert "not unique" not in text


def test_choosing_the_price(workspace):
    assert "This is its highest of 2 periods" in said(workspace, "SOUTH")
    assert "any from $10.00 to $50.00" in said(workspace, "south", "--period", 1)
    assert "$30.00/MWh" in said(workspace, "south", "--period", 1, "--offer-format", "pwl")
    ladder = said(workspace, "south", "--period", 1, "--perturbation", "ladder", "--draw", 7)
    assert "$50.00/MWh" in ladder


def test_dead_nodes_are_explained_as_such(workspace):
    text = said(workspace, "mine", "--period", 2)
    assert "takes the price of south" in text
    assert "mill bid" in text
    assert "no neighbour lends it a price" in said(workspace, "ruin", "--period", 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["suth"], "did you mean 'south'"),
        (["south' OR 1=1"], "no node"),
        (["south", "--date", "1 Jan"], "give a date as in"),
        (["south", "--date", "2031-01-01"], "stored: 2030-01-01"),
        (["south", "--period", 9], "period 9; stored: 1, 2"),
        (["south", "--case", "other"], "stored: market"),
        (["south", "--offer-format", "pwl-local"], "stored: pwl, step"),
        (["south", "--perturbation", "noise"], "has not been run"),
    ],
)
def test_bad_questions(workspace, arguments, message):
    result = benmore("explain", *arguments, "--dir", workspace)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_non_unique_prices_by_offer_format(workspace):
    counts = rows(workspace, "FROM non_unique_prices WHERE perturbation = 'base'")
    assert {row["offer_format"]: (row["prices"], row["non_unique"]) for row in counts} == {
        "step": (8, 3),
        "pwl": (8, 0),
    }


def test_reference_setting_and_checks(tmp_path):
    market, work = congested_market(tmp_path / "market"), tmp_path / "work"
    run(market, work, "--study", "replay")
    assert "--study explain" in benmore("explain", "south", "--dir", work).err

    energy = "SELECT DISTINCT energy FROM lmp_decomposition WHERE trading_period = 2 AND price > 0"
    run(market, work, "--study", "explain", "--formats", "step")
    assert rows(work, energy) == [{"energy": 50}]
    (work / "benmore.toml").write_text('[explain]\nreference = "load-weighted"\n')
    run(market, work, "--study", "explain", "--formats", "step")
    assert rows(work, energy) == [{"energy": 80}]

    for table, column, check in (
        ("lmp_decomposition", "loss", "components_sum_to_price"),
        ("price_bonding_factors", "resource_price", "factors_sum_to_price"),
        ("binding_constraints", "shadow_price", "factors_sum_to_shadow_price"),
        ("nodal_prices", "price", "explains_nodal_prices"),
    ):
        shift(Workspace.at(work), table, column, 0.002)
        results = check_explanations(Workspace.at(work), [Partition.parse("2030-01-01-TP02|base")])
        assert [result.check_name for result in results if not result.passed] == [check]
        if table != "nodal_prices":
            shift(Workspace.at(work), table, column, -0.002)
    result = benmore("run", market, "--study", "explain", "--formats", "step", "--dir", work)
    assert result.status == 1
    assert "explains_nodal_prices failed: off by more than 0.001" in result.err


def test_a_surplus_price_is_said_to_be_replaced(tmp_path):
    """The south has 50 MW of unoffered generation, and nothing takes it."""
    market = small_market(tmp_path / "market", loads=(-50,), surplus_price_threshold=-100_000)
    run(market, tmp_path / "work", "--study", "explain")
    text = said(tmp_path / "work", "south")
    assert "period 1 (00:00): $0.00/MWh" in text
    assert "surplus rule replaces the price with zero" in text
    assert "costs nothing" not in text
