"""A damaged file is named, costs no other date anything, and is made again."""

import json
import shutil
from datetime import date

import duckdb
import pytest
from benmore.assets.execution.upkeep import mend
from benmore.models.errors import InputError
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, rows, small_market
from stored import DAY, clear, every_table

OTHER = date(2030, 1, 2)
FLAGS = ("--workers", 1, "--draws", 2, "--study", "volatility,explain,sensitivity")
PRICES = f"{DAY}/nodal_prices/base.0.parquet"


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    """Two dates with their studies. The inbox is where a source is looked for after a move."""
    workspace = Workspace.at(tmp_path_factory.mktemp("template") / "w").open(create=True)
    small_market(workspace.inbox / "first")
    small_market(workspace.inbox / "second", trading_date=OTHER)
    assert benmore("run", workspace.inbox, "--dir", workspace.root, *FLAGS).status == 0
    moved = Workspace.at(workspace.root.rename(workspace.root.with_name("moved")))
    return moved, every_table(moved)


@pytest.fixture
def workspace(template, tmp_path):
    return Workspace.at(shutil.copytree(template[0].root, tmp_path / "w"))


def command(workspace, *arguments):
    return benmore(*arguments, "--dir", workspace.root)


def truncate(file):
    file.write_bytes(file.read_bytes()[:200])


def flip_a_bit(file):
    data = bytearray(file.read_bytes())
    data[-20] ^= 0x40
    file.write_bytes(data)


def delete(file):
    file.unlink()


def test_a_whole_workspace_passes(workspace):
    assert command(workspace, "check")[:2] == (0, "Every stored file of 2 dates is intact.\n")


@pytest.mark.parametrize("harm", [truncate, delete])
def test_other_dates_go_on_working_and_the_file_is_named(workspace, harm):
    harm(workspace.days / PRICES)
    named = str(workspace.days / PRICES)
    sql = "SELECT DISTINCT trading_date FROM nodal_prices WHERE perturbation = 'base'"
    result = command(workspace, "sql", sql, "--format", "json")
    assert (result.status, json.loads(result.out)) == (0, [{"trading_date": str(OTHER)}])
    assert result.err.count(named) == 1
    for arguments in (["explain", "south"], ["report"], ["run", "--dates", OTHER, *FLAGS]):
        result = command(workspace, *arguments, *["--date", OTHER] * (arguments[0] != "run"))
        assert (result.status, named in result.err) == (0, False), result.err
    assert named in command(workspace, "report").err
    result = command(workspace, "report", "--date", DAY)
    assert (result.status, named in result.err) == (2, True)
    assert named in command(workspace, "explain", "south", "--date", DAY).err
    assert command(workspace, "status").out.splitlines()[2].endswith("1 damaged file")


@pytest.mark.parametrize("harm", [truncate, delete, flip_a_bit])
def test_the_same_run_again_makes_what_was_lost(workspace, template, harm):
    harm(workspace.days / PRICES)
    result = command(workspace, "check")
    assert (result.status, str(workspace.days / PRICES) in result.out) == (1, True)
    result = command(workspace, "run", workspace.inbox / "first", *FLAGS)
    assert (result.status, str(workspace.days / PRICES) in result.err) == (0, True)
    assert every_table(workspace) == template[1]
    assert command(workspace, "check").status == 0


def test_a_query_leaves_out_a_file_of_the_right_size_that_it_cannot_read(workspace):
    file = workspace.days / PRICES
    file.write_bytes(bytes(file.stat().st_size))
    result = command(workspace, "sql", "SELECT sum(price) FROM nodal_prices")
    assert (result.status, f"{file} has changed" in result.err) == (0, True)


def test_a_query_is_warned_of_the_files_behind_its_views_and_of_no_others(workspace):
    rows(workspace.root, "SELECT 1")
    with duckdb.connect(workspace.catalog) as db:
        db.execute('CREATE VIEW "My changes" AS FROM price_changes')
    delete(workspace.days / PRICES)
    assert "is missing" in command(workspace, "sql", 'FROM "my CHANGES"').err
    assert command(workspace, "sql", "FROM demand").err == ""


def test_repair_keeps_the_remains_and_every_result_that_is_whole(workspace, template):
    truncate(workspace.days / PRICES)
    result = command(workspace, "check", "--repair")
    assert result.status == 0
    assert "To be computed again: the prices of 2 cases (base; pwl, step)" in result.out
    assert f"benmore run --dates {DAY} " in result.out
    assert [file.stat().st_size for file in workspace.damaged.rglob("*.parquet")] == [200]
    found = every_table(workspace)
    for name in ("lmp_decomposition", "sensitivity_scores", "price_volatility", "demand"):
        assert found[name] == template[1][name]
    assert rows(workspace.root, "SELECT DISTINCT trading_date AS d FROM period_prices") == [
        {"d": str(OTHER)}
    ]
    assert "prices (0 of 2)" in command(workspace, "status", "--date", DAY).out


def test_the_loss_of_any_one_file_of_a_day_is_made_good(workspace, template):
    """One file of each kind. An input is loaded again, and its results are not cleared again."""
    results = ("_ledger", "pwl_offers", "demand_draws", "dispatch", "price_ranges", "sensitivities")
    others = ("cases", "case_weights", "demand", "_case_hashes", "_source_hashes", "period_prices")
    for name in (*others, "files.json", *results):
        place = workspace.days / str(DAY) / name
        truncate(place if place.is_file() else min(place.iterdir()))
        assert command(workspace, "check").status == 1, name
        assert command(workspace, "check", "--repair").status == 0, name
        if name in results:
            assert command(workspace, "run", "--dates", DAY, *FLAGS).status == 0, name
        assert every_table(workspace) == template[1], name
        if name == "_source_hashes":
            assert command(workspace, "run", workspace.inbox / "first", *FLAGS).status == 0


def test_nothing_is_cleared_from_an_input_that_has_lost_a_file(workspace, template, tmp_path):
    elsewhere = (workspace.inbox / "first").rename(tmp_path / "first")
    delete(workspace.days / f"{DAY}/demand/all.parquet")
    result = command(workspace, "check", "--repair")
    assert (result.status, "load it again" in result.out) == (1, True)
    assert "load first again" in command(workspace, "status").out
    with pytest.raises(InputError, match="input of first was damaged"):
        clear(workspace, ["ladder"])
    assert every_table(workspace)["nodal_prices"] == template[1]["nodal_prices"]
    assert command(workspace, "run", elsewhere, *FLAGS).status == 0
    assert every_table(workspace) == template[1]


def test_a_copy_of_a_file_never_doubles_its_rows(workspace, template):
    file = workspace.days / PRICES
    shutil.copyfile(file, file.with_name("base.0 (conflicted copy).parquet"))
    count = len(template[1]["nodal_prices"])
    assert rows(workspace.root, "SELECT count(*) AS n FROM nodal_prices") == [{"n": count}]
    assert "was not stored by Benmore" in command(workspace, "check").out
    assert len(mend(workspace, DAY)) == 1
    assert every_table(workspace) == template[1]
    assert len(list(workspace.damaged.rglob("*copy*"))) == 1


def test_the_catalogs_are_made_anew(workspace):
    count = "SELECT count(*) AS n FROM cases"
    assert rows(workspace.root, count) == [{"n": 4}]
    for file in workspace.empty_day.rglob("*.parquet"):
        truncate(file)
    assert rows(workspace.root, count) == [{"n": 4}]
    for file in (workspace.catalog, *workspace.private.glob("*.duckdb")):
        truncate(file)
    assert "benmore check --repair" in command(workspace, "sql", count).err
    assert command(workspace, "check").status == 1
    assert command(workspace, "check", "--repair").status == 0
    assert rows(workspace.root, count) == [{"n": 4}]
