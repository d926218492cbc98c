"""A workspace's path is only a path, though Dagster and DuckDB read patterns and URLs in one."""

import os
import sys

import dagster as dg
import pytest
import yaml
from automated import SETTINGS, prices_at
from benmore.pipelines.automation.instance import open_instance
from benmore.pipelines.event_log import EventLog
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, small_market
from served import ask, ended_runs, serving_ui

NAMES = ["runs [1]", "a%20b", "all*", "#1", "it's", '"so"', "Ōtāhuhu", "{a}::b@$HOME"]
EVERYTHING = " ".join(NAMES)
NEIGHBOURS_SETTINGS = "python_logs: {python_log_level: DEBUG}"
PRICES = [("2030-01-01", 1, 10), ("2030-01-01", 2, 50)]

# There `execv` starts another process and ends this one, so the prompt returns and `kill` misses.
AS_ON_WINDOWS = """
import os
os.execv = lambda *_: os._exit(0)
from benmore.pipelines.cli import main
main()
"""


@pytest.mark.parametrize("name", NAMES)
def test_the_instance_has_its_own_settings_and_files(tmp_path, caplog, name):
    neighbours = {"runs 1", "all the rest"}  # each matches one name taken as a pattern
    for other in neighbours:
        (tmp_path / other / "dagster").mkdir(parents=True)
        (tmp_path / other / "dagster" / "dagster.yaml").write_text(NEIGHBOURS_SETTINGS)
    workspace = Workspace.at(tmp_path / name).open(create=True)
    with open_instance(workspace) as instance:
        assert not instance.telemetry_enabled
        assert "python_logs" not in instance.get_ref().settings
        assert isinstance(instance.event_log_storage, EventLog)
    assert set(os.listdir(tmp_path)) == {name, *neighbours}
    files = {file.name for file in workspace.dagster_home.rglob("*.db")}
    assert files == {"event_log.db", "runs.db", "schedules.db"}
    assert "No dagster instance configuration" not in caplog.text


def test_history_from_when_dagster_overlooked_its_settings_is_kept(tmp_path):
    workspace = Workspace.at(tmp_path / "runs [1]").open(create=True)
    workspace.dagster_home.mkdir()
    with dg.DagsterInstance.from_config(str(workspace.dagster_home)) as overlooked:
        overlooked.report_runless_asset_event(dg.AssetMaterialization("cases"))
    for _ in range(2):
        with open_instance(workspace) as instance:
            assert not instance.telemetry_enabled
            assert instance.get_latest_materialization_event(dg.AssetKey("cases"))


def test_every_command_works(tmp_path):
    market, folder = small_market(tmp_path / "in" / EVERYTHING), tmp_path / EVERYTHING
    result = benmore("run", market, "--draws", 2, "--workers", 1, "--dir", folder)
    assert result.status == 0, result.err
    assert prices_at(folder, "south") == PRICES
    assert "50.00" in benmore("explain", "south", "--dir", folder).out
    assert benmore("report", "--dir", folder).out == f"{folder / 'report.html'}\n"
    assert set(os.listdir(tmp_path)) == {"in", EVERYTHING}


def test_the_ui_and_its_daemon_study_a_file_in_the_inbox(tmp_path):
    folder = tmp_path / EVERYTHING
    small_market(folder / "inbox" / "town")
    (folder / "benmore.toml").write_text(SETTINGS)
    with serving_ui(folder, [sys.executable, "-c", AS_ON_WINDOWS]) as address:
        settings = yaml.safe_load(ask(address, "{ instance { info } }")["instance"]["info"])
        assert settings["telemetry"] == {"enabled": False}
        assert ended_runs(address) == [("inbox_file", "SUCCESS")]
    assert prices_at(folder, "south") == PRICES
    with open_instance(Workspace.at(folder)) as instance:
        assert instance.get_dynamic_partitions("trading_date") == ["2030-01-01"]
    assert os.listdir(tmp_path) == [EVERYTHING]
    assert not list(folder.rglob("event.log")), "Dagster's record of telemetry"


@pytest.mark.parametrize("command", ["demo", "ui", "sql 1", "explain a", "fetch 20250226"])
@pytest.mark.parametrize(("name", "sign"), [("runs\\wet", "backslash"), ("why?", "question mark")])
def test_what_duckdb_cannot_take_is_refused_before_anything_is_made(tmp_path, command, name, sign):
    result = benmore(*command.split(), "--dir", tmp_path / name / "w")
    assert result.status == 2
    assert sign in result.err and "rename that folder" in result.err
    assert os.listdir(tmp_path) == []
