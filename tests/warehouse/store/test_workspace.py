"""The workspace, its settings, and `benmore sql`."""

import csv
import io
import json
import subprocess
import sys

import duckdb
import polars as pl
import pytest
from benmore.models.errors import InputError
from benmore.warehouse.settings import Settings, load_settings
from benmore.warehouse.store import workspace as workspace_module
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, rows, small_market
from stored import load, table


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return Workspace.at(tmp_path_factory.mktemp("empty")).open(create=True).root


@pytest.fixture
def workspace(tmp_path):
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    load(workspace, small_market(tmp_path / "market"))
    return workspace


def test_the_folder_is_the_flag_else_the_variable_else_the_default(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BENMORE_DIR", raising=False)
    assert Workspace.at().root == tmp_path / "workspace"
    monkeypatch.setenv("BENMORE_DIR", "there")
    assert Workspace.at().root == tmp_path / "there"
    assert Workspace.at("here").root == tmp_path / "here"


def test_a_moved_workspace_opens_and_keeps_the_users_own_tables(workspace, tmp_path):
    rows(workspace.root, "SELECT 1")
    with duckdb.connect(workspace.catalog) as db:
        db.execute("CREATE TABLE notes AS SELECT 'mine' AS note")
    moved = workspace.root.rename(tmp_path / "moved")
    assert rows(moved, "SELECT sum(load_mw) AS mw FROM demand") == [{"mw": 200}]
    with duckdb.connect(moved / "warehouse.duckdb") as db:
        assert db.execute("SELECT note, count(*) FROM notes, demand GROUP BY 1").fetchall() == [
            ("mine", 2)
        ]


def test_a_newer_format_is_refused(workspace, tmp_path):
    workspace.format_file.write_text("3\n")
    for command in (["sql", "SELECT 1"], ["run", tmp_path / "market"]):
        result = benmore(*command, "--dir", workspace.root)
        assert result.status == 2
        assert "upgrade Benmore" in result.err


def test_an_older_format_is_migrated_step_by_step_and_resumes(workspace, monkeypatch):
    steps = []

    def second(_):
        steps.append(2)
        if steps.count(2) == 1:
            raise KeyboardInterrupt

    workspace.format_file.write_text("1\n")
    monkeypatch.setattr(workspace_module, "FORMAT_VERSION", 3)
    monkeypatch.setattr(workspace_module, "MIGRATIONS", {1: lambda _: steps.append(1), 2: second})
    with pytest.raises(KeyboardInterrupt):
        workspace.open()
    workspace.open().open()
    assert steps == [1, 2, 2]
    assert workspace.format_file.read_text() == "3\n"


def test_files_written_before_a_column_existed_get_its_default(workspace):
    (file,) = workspace.days.glob("2030-01-01/offers/*")
    pl.read_parquet(file).drop("in_service", "trader").write_parquet(file)
    (file.parents[1] / "files.json").unlink()
    expected = [{"in_service": True, "trader": None}] * 2
    assert rows(workspace.root, "SELECT in_service, trader FROM offers") == expected
    assert table(workspace, "offers").select("in_service", "trader").to_dicts() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("draws = 5", "no setting draws; did you mean 'noise.draws'"),
        ("[noise]\nsigmaa = 0.1", "did you mean 'noise.sigma'"),
        ("[noise]\ndraws = 10001", "noise.draws = 10001"),
        ("[noise]\nsigma = nan", "noise.sigma"),
        ("workers = 0", "workers = 0"),
        ("formats = []", "formats"),
        ("workers = ", "line 1"),
        ("[perturbations.cold]\nscale_demnd = 2", "scale_demand"),
    ],
)
def test_a_bad_setting_is_named_with_its_file(tmp_path, text, cause):
    (tmp_path / "benmore.toml").write_text(text + "\n")
    with pytest.raises(InputError, match=r"benmore\.toml") as error:
        load_settings(tmp_path / "benmore.toml")
    assert cause in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_override_the_file_key_by_key(tmp_path, encoding):
    (tmp_path / "benmore.toml").write_text("[noise]\r\ndraws = 5\r\nseed = 7\r\n", encoding)
    flags = {"network": None, "noise": {"draws": None, "seed": 0}}
    settings = load_settings(tmp_path / "benmore.toml", flags=flags)
    assert (settings.noise.draws, settings.noise.seed, settings.network) == (5, 0, "dc")


def test_a_new_workspace_has_the_default_settings(folder):
    assert load_settings(folder / "benmore.toml").model_dump() == Settings().model_dump()


VALUES = """SELECT '=1+1' AS "=name", '@x' AS a, ' -cmd' AS b, '-5' AS c, -5.25::DOUBLE AS price,
    1.5 AS d, NULL AS e, DATE '2030-01-01' AS day, 'nan'::DOUBLE AS f, '[red]a,"b"' AS g"""


def test_csv_keeps_text_from_being_a_formula_and_numbers_as_numbers(folder):
    text = benmore("sql", VALUES, "--format", "csv", "--dir", folder).out
    header, row = csv.reader(io.StringIO(text))
    assert header[0] == "'=name"
    assert row[:8] == ["'=1+1", "'@x", "' -cmd", "-5", "-5.25", "1.5", "", "2030-01-01"]
    assert row[9] == '[red]a,"b"'


def test_json_is_one_strict_array_of_objects(folder):
    text = benmore("sql", VALUES, "--format", "json", "--dir", folder).out
    (row,) = json.loads(text, parse_constant=pytest.fail)
    assert list(row.values())[3:9] == ["-5", -5.25, 1.5, None, "2030-01-01", None]
    assert rows(folder, "SELECT 1 AS a, 2 AS a") == [{"a": 1, "a_1": 2}]


def test_a_table_shows_text_as_it_is_but_no_control_codes(folder):
    text = benmore("sql", "SELECT '[red]x' AS a, chr(27) || '[2J' AS b", "--dir", folder).out
    assert text.splitlines()[-1].split() == ["[red]x", r"\x1b[2J"]


@pytest.mark.parametrize(
    ("sql", "cause"),
    [("FROM nodal_price", "nodal_prices"), ("DROP VIEW cases", "read-only"), (" ", "empty")],
)
def test_a_bad_query_is_bad_input(folder, sql, cause):
    result = benmore("sql", sql, "--dir", folder)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_a_query_may_start_with_a_comment(folder):
    assert rows(folder, "-- the answer\nSELECT 1 AS a") == [{"a": 1}]


def test_a_query_makes_no_workspace(tmp_path):
    assert "no workspace" in benmore("sql", "SELECT 1", "--dir", tmp_path / "typo").err
    assert not (tmp_path / "typo").exists()


def test_a_query_imports_nothing_slow(folder):
    rows(folder, "SELECT 1")
    script = """
import sys
from benmore.pipelines.cli import app
app(["sql", "FROM cases", "--dir", sys.argv[1]], standalone_mode=False)
assert not {"dagster", "polars", "pandas", "pyomo"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, folder], check=True, capture_output=True)
