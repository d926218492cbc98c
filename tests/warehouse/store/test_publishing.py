"""A query sees every day, as it was before a change or after it, on any file system."""

import json
import subprocess
import sys
import threading
import time
from datetime import date

import duckdb
import polars as pl
import psutil
import pytest
import watcher
from benmore.models.tables.results import CLEARING_RUNS, NODAL_PRICES
from benmore.warehouse.store import files, publishing
from benmore.warehouse.store.connection import refresh_catalog
from benmore.warehouse.store.days import Part, editing
from benmore.warehouse.store.query import retrying
from benmore.warehouse.store.workspace import Workspace
from cli import rows, small_market
from stored import DAY, clear, contents, load
from windows import as_on_windows

# Two files of one table, and one of another, which every change raises alike.
RAISED = """
SELECT count(*), count(DISTINCT trading_date),
    max(price) FILTER (trading_date = '2030-01-01')
        - min(price) FILTER (trading_date = '2030-01-01'),
    min(price) FILTER (trading_date = '2030-01-01')
        - (SELECT max(violation_mw) FROM clearing_runs WHERE trading_date = '2030-01-01')
FROM nodal_prices
"""
WHOLE = [[2 * 2 * 3 + 2 * 2, 2, 0.0, 10.0]]


@pytest.fixture
def workspace(tmp_path):
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    load(workspace, small_market(tmp_path / "market", loads=(80, 80)))
    load(workspace, small_market(tmp_path / "market", trading_date="2030-01-02"))
    clear(workspace, ["base", "noise"])
    clear(workspace, day=date(2030, 1, 2))
    refresh_catalog(workspace)
    return workspace


def raise_prices(workspace):
    with editing(workspace, DAY) as draft:
        for part in (Part("base"), Part("noise")):
            for table, column in ((NODAL_PRICES, "price"), (CLEARING_RUNS, "violation_mw")):
                draft.write(table, draft.read(table, part).with_columns(pl.col(column) + 1), part)


@pytest.mark.parametrize("how", ["benmore", "plain"])
@pytest.mark.parametrize("system", ["this one", "windows"])
def test_no_query_misses_a_day_or_sees_half_a_change(workspace, monkeypatch, how, system):
    """Plain DuckDB cannot ask again by itself, so it may fail. It is never wrong."""
    command = [sys.executable, watcher.__file__, how, workspace.root, RAISED]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        assert reader.stdout.readline() == b"ready\n"
        if system == "windows":
            as_on_windows(monkeypatch, [psutil.Process(reader.pid)])
        for _ in range(40):
            raise_prices(workspace)
            time.sleep(0.04)
        time.sleep(1)
        seen = json.loads(reader.communicate()[0])
    if how == "plain":
        seen.pop('"error"', None)
    assert list(map(json.loads, seen)) == [WHOLE]


@pytest.mark.parametrize("can_swap", [True, False])
def test_a_query_that_a_change_overtakes_is_asked_again(workspace, monkeypatch, can_swap):
    if not can_swap:
        as_on_windows(monkeypatch)
    answers = []

    def read(db):
        before = db.sql("SELECT max(violation_mw) FROM clearing_runs").fetchall()[0][0]
        if not answers:
            raise_prices(workspace)
        after = db.sql("SELECT max(violation_mw) FROM clearing_runs").fetchall()[0][0]
        answers.append((before, after))
        return answers[-1]

    assert retrying(workspace, read) == (1, 1)
    assert answers[0] == (0, 1)


def test_a_plain_query_fails_at_every_step_between_the_old_day_and_the_new(workspace, monkeypatch):
    found = []

    def ask():
        try:
            with duckdb.connect(workspace.catalog, read_only=True) as db:
                found.append(list(map(list, db.sql(RAISED).fetchall())))
        except duckdb.IOException as error:
            found.append("ask-again" in str(error))

    monkeypatch.setattr(publishing, "exchange", lambda *folders: False)
    monkeypatch.setattr(publishing, "move", lambda *paths: (files.move(*paths), ask()))
    raise_prices(workspace)
    assert found == [WHOLE, *[True] * 6, WHOLE]


def test_a_change_waits_for_a_reader_that_holds_a_file(workspace, monkeypatch):
    as_on_windows(monkeypatch)
    with (workspace.days / f"{DAY}/nodal_prices/noise.0.parquet").open("rb") as held:
        writer = threading.Thread(target=raise_prices, args=[workspace])
        writer.start()
        writer.join(1)
        assert writer.is_alive()
        assert rows(workspace.root, "SELECT min(price) AS p FROM nodal_prices") == [{"p": 10}]
        held.close()
        writer.join()
    assert [list(row.values()) for row in rows(workspace.root, RAISED)] == WHOLE
    assert rows(workspace.root, "SELECT max(violation_mw) AS mw FROM clearing_runs") == [{"mw": 1}]


def test_a_reader_that_never_lets_go_stops_the_change_before_it_begins(workspace, monkeypatch):
    before = contents(workspace)
    as_on_windows(monkeypatch)
    monkeypatch.setattr(files, "WAIT_SECONDS", 0.1)
    with (
        (workspace.days / f"{DAY}/nodal_prices/noise.0.parquet").open("rb"),
        pytest.raises(OSError, match=r"noise\.0\.parquet is open in another program"),
    ):
        raise_prices(workspace)
    assert contents(workspace) == before
    assert publishing.is_settled(workspace)
