"""Kills, dead workers, a full disk and rival processes lose nothing and leave nothing half done."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import dagster as dg
import psutil
import pytest
from benmore.assets.execution.workers import Workers
from benmore.pipelines.automation.instance import open_instance
from benmore.warehouse.settings import Settings
from benmore.warehouse.store import days, publishing
from benmore.warehouse.store.connection import refresh_catalog
from benmore.warehouse.store.manifest import find_damage
from benmore.warehouse.store.workspace import Workspace
from cli import COMMAND, benmore, benmore_process, rows, small_market
from fatal import square_or_die
from served import wait_for
from stored import clear, contents, distinct, load, table


@pytest.fixture
def workspace(tmp_path):
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    load(workspace, small_market(tmp_path / "market"))
    clear(workspace)
    return workspace


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_kill_at_any_step_of_a_write_leaves_the_old_day_or_the_new(
    workspace, tmp_path, monkeypatch, can_exchange
):
    """A copy of the workspace, taken at each file operation, is what a kill there would leave."""
    remains = []

    def copying(operation):
        def wrapped(*arguments):
            remains.append(shutil.copytree(workspace.root, tmp_path / f"killed-{len(remains)}"))
            return operation(*arguments)

        return wrapped

    def state(each):
        return {path.relative_to(each.root): data for path, data in contents(each).items()}

    old = state(workspace)
    refresh_catalog(workspace)
    with monkeypatch.context() as patch:
        patch.setattr(days, "flush", copying(days.flush))
        exchange = publishing.exchange if can_exchange else lambda *_: False
        patch.setattr(publishing, "exchange", copying(exchange))
        patch.setattr(publishing, "move", copying(publishing.move))
        clear(workspace, ["noise"])
    new, found = state(workspace), [state(Workspace.at(folder).open()) for folder in remains]
    assert old != new
    assert found == [old] * found.count(old) + [new] * found.count(new)
    assert found.count(old) >= 8
    assert found.count(new) >= (1 if can_exchange else 8)
    for folder in remains:
        assert not find_damage(folder / "days" / "2030-01-01", contents=True)
        assert publishing.is_settled(Workspace.at(folder))
    remains = remains[: found.count(old)]
    assert len(clear(Workspace.at(remains[-1]), ["base", "noise"])) == 2
    assert table(Workspace.at(remains[-1]), "nodal_prices").equals(table(workspace, "nodal_prices"))


def test_a_killed_run_leaves_no_worker_and_the_next_run_finishes_it(workspace, tmp_path):
    command = ["run", tmp_path / "market", "--dir", workspace.root, "--study", "volatility"]
    command += ["--draws", "3", "--workers"]
    with subprocess.Popen([*COMMAND, *command, "2"], stderr=subprocess.DEVNULL) as process:
        parent = psutil.Process(process.pid)
        wait_for(lambda: len(parent.children()) >= 3)
        workers = parent.children()
        process.send_signal(signal.SIGKILL)

    def ended(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(ended, workers)))
    assert len(table(workspace, "period_prices")) == 4
    assert benmore(*command, 1).status == 0
    assert len(table(workspace, "clearing_runs")) == 2 * 2 * (1 + 3)
    with open_instance(workspace) as instance:
        statuses = [run.status for run in instance.get_runs()]
    assert statuses.count(dg.DagsterRunStatus.FAILURE) == 1
    assert dg.DagsterRunStatus.STARTED not in statuses


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_stops_the_later_dates_too(tmp_path, number):
    market = small_market(tmp_path / "market")
    (market / "market.csv").write_text("setting,value\ninterval_minutes,30\n")
    loads = "".join(f"2030-01-0{day},{n},south,80\n" for day in (1, 2) for n in range(1, 49))
    (market / "demand.csv").write_text("trading_date,trading_period,node,load_mw\n" + loads)
    command = [*COMMAND, "run", market, "--dir", tmp_path / "w", "--workers", "1"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_for((tmp_path / "w" / "days" / "2030-01-01" / "pwl_offers").exists)
        process.send_signal(number)
    assert process.returncode == 130
    assert not rows(tmp_path / "w", "FROM clearing_runs WHERE trading_date = '2030-01-02'")


def test_a_dead_worker_costs_only_the_task_that_keeps_killing_it(tmp_path):
    """Task 2 kills its worker once, and task 3 every time."""
    tasks = [(number, (number, tmp_path)) for number in range(9)]
    with Workers(Settings(workers=2)) as workers:
        results = dict(workers.each(square_or_die, tasks, len(tasks)))
    assert results.pop(3).status == "worker_died"
    assert results == {number: number**2 for number in range(9) if number != 3}


def test_a_disk_that_fills_during_a_write_loses_nothing(workspace):
    before, limits = contents(workspace), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            clear(workspace, ["noise"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(workspace) == before
    assert not list(workspace.private.glob("drafts/*"))
    assert len(clear(workspace, ["base", "noise"])) == 2


def test_a_full_disk_under_dagster_gets_a_plain_message(workspace, tmp_path):
    before = contents(workspace)
    open_instance(workspace).dispose()
    result = benmore_process(
        *("run", tmp_path / "market", "--dir", workspace.root, "--study", "volatility"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert result.status == 1
    assert "Traceback" not in result.err
    assert "nothing that was stored is lost" in result.err
    assert contents(workspace) == before


def test_two_first_runs_at_once_both_land_while_a_third_process_queries(tmp_path):
    market, folder = small_market(tmp_path / "market"), tmp_path / "w"
    command = ["run", market, "--dir", folder, "--workers", 1, "--draws", 3, "--formats", "step"]
    whole = """SELECT count(*) FILTER (price NOT IN (10, 50)) AS wrong FROM nodal_prices"""
    with ThreadPoolExecutor() as pool:
        runs = [
            pool.submit(benmore_process, *command, "--perturbation", name)
            for name in ("noise", "ladder")
        ]
        wait_for((folder / "warehouse.duckdb").exists)
        while not all(run.done() for run in runs):
            assert rows(folder, whole) == [{"wrong": 0}]
            time.sleep(0.2)
    assert [run.result().status for run in runs] == [0, 0], [run.result().err for run in runs]
    workspace = Workspace.at(folder)
    assert len(table(workspace, "clearing_runs")) == 2 * (1 + 3 + 14)
    assert distinct(workspace, "price_volatility", "draws") == {(3,), (14,)}


SHELL = """
import duckdb, json, sys
db = duckdb.connect(sys.argv[1])
for line in sys.stdin:
    print(json.dumps(db.execute(line).fetchall()), flush=True)
"""


def test_an_open_shell_blocks_nobody_and_sees_new_results(workspace):
    count = "SELECT count(*) AS n FROM clearing_runs"
    assert rows(workspace.root, count) == [{"n": 2}]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": "/"}
    with subprocess.Popen([sys.executable, "-c", SHELL, workspace.catalog], **pipes) as shell:

        def ask(sql):
            print(sql, file=shell.stdin, flush=True)
            return json.loads(shell.stdout.readline())

        assert ask(count) == [[2]]
        ask("CREATE VIEW mine AS SELECT max(price) AS top FROM nodal_prices")
        clear(workspace, ["noise"])
        assert ask(count) == [[6]]
        assert rows(workspace.root, count) == [{"n": 6}]
    assert rows(workspace.root, "FROM mine") == [{"top": 50}]
