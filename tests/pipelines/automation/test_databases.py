"""A kill while Dagster's databases are being made blocks no later run, and loses no history."""

import shutil
import sqlite3
from contextlib import closing, contextmanager

import dagster as dg
import pytest
import sqlalchemy
from benmore.pipelines.automation.instance import open_instance
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, rows, small_market
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.runs import SqliteRunStorage
from dagster._core.storage.schedules import SqliteScheduleStorage

FILES = ("event_log.db", "history/runs.db", "schedules/schedules.db")
WRITES = ("CREATE", "INSERT", "UPDATE", "PRAGMA user_version =", "PRAGMA journal_mode")


def as_dagster_does(workspace):
    """The three classes that made the databases of release 9efc00d."""
    home = workspace.dagster_home
    SqliteRunStorage.from_local(str(home / "history"))
    ConsolidatedSqliteEventLogStorage(str(home))
    SqliteScheduleStorage.from_local(str(home / "schedules"))


def as_benmore_does(workspace):
    open_instance(workspace).dispose()


def execute(file, statement):
    with closing(sqlite3.connect(file, isolation_level=None)) as db:
        return db.execute(statement).fetchall()


def make_up(file):
    """Its tables and indexes, the data migrations that it records, its revision and its journal."""
    return (
        execute(file, "SELECT name, sql FROM sqlite_master ORDER BY name"),
        execute(file, "SELECT name FROM secondary_indexes ORDER BY name"),
        execute(file, "SELECT * FROM alembic_version"),
        execute(file, "PRAGMA journal_mode"),
    )


@contextmanager
def before_each_write(call):
    def listen(connection, cursor, statement, *_):
        if statement.lstrip().startswith(WRITES):
            call(connection.engine.url.database)

    sqlalchemy.event.listen(sqlalchemy.Engine, "before_cursor_execute", listen)
    try:
        yield
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "before_cursor_execute", listen)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    workspace = Workspace.at(tmp_path_factory.mktemp("whole"))
    as_dagster_does(workspace)
    # Dagster never commits the stamp of this event log.
    events, runs, _ = (workspace.dagster_home / name for name in FILES)
    ((head,),) = execute(runs, "SELECT * FROM alembic_version")
    execute(events, f"INSERT INTO alembic_version VALUES ('{head}')")
    return {name: make_up(workspace.dagster_home / name) for name in FILES}


@pytest.mark.parametrize("make", [as_dagster_does, as_benmore_does])
def test_a_kill_before_any_statement_leaves_databases_that_are_then_finished(tmp_path, whole, make):
    """A kill leaves the files as they are at that moment, so a copy of them stands for one."""
    first, states = Workspace.at(tmp_path / "first"), {name: [] for name in FILES}

    def copy(database):
        (name,) = (name for name in FILES if str(first.dagster_home / name) == database)
        files = [first.dagster_home / f"{name}{end}" for end in ("", "-wal", "-journal")]
        state = {f.relative_to(first.root): f.read_bytes() for f in files if f.exists()}
        if state not in states[name]:
            states[name].append(state)

    with before_each_write(copy):
        make(first)
    assert min(map(len, states.values())) >= 4
    for number in range(max(map(len, states.values()))):
        killed = Workspace.at(tmp_path / "killed")
        for own in states.values():
            for path, data in own[number % len(own)].items():
                (killed.root / path).parent.mkdir(parents=True, exist_ok=True)
                (killed.root / path).write_bytes(data)
        as_benmore_does(killed)
        assert {name: make_up(killed.dagster_home / name) for name in FILES} == whole, number
        shutil.rmtree(killed.root)


def run(tmp_path, dear):
    market = small_market(tmp_path / "market", dear=dear)
    return benmore("run", market, "--study", "replay", "--workers", 1, "--dir", tmp_path / "w")


def test_a_run_follows_a_kill_that_left_an_empty_event_log(tmp_path):
    (tmp_path / "w" / "dagster").mkdir(parents=True)
    execute(tmp_path / "w" / "dagster" / "event_log.db", "PRAGMA journal_mode = WAL")
    assert run(tmp_path, 50).status == 0
    assert rows(tmp_path / "w", "SELECT max(price) AS top FROM period_prices") == [{"top": 50}]


def test_history_in_a_half_made_database_is_kept(tmp_path):
    assert run(tmp_path, 50).status == 0
    workspace = Workspace.at(tmp_path / "w")
    with open_instance(workspace) as instance:
        before = {run.run_id: instance.all_logs(run.run_id) for run in instance.get_runs()}
    events, runs, schedules = (workspace.dagster_home / name for name in FILES)
    for file in (events, runs, schedules):
        execute(file, "PRAGMA user_version = 0")
        execute(file, "DELETE FROM alembic_version")
        execute(file, "DELETE FROM secondary_indexes")
    execute(events, "DROP TABLE asset_check_executions")
    execute(runs, "DROP INDEX idx_kvs_keys_unique")
    execute(runs, "INSERT INTO kvs (key, value) VALUES ('cursor', 'old'), ('cursor', 'new')")

    assert run(tmp_path, 60).status == 0
    with open_instance(workspace) as instance:
        assert {run_id: instance.all_logs(run_id) for run_id in before} == before
        assert [run.status for run in instance.get_runs()] == [dg.DagsterRunStatus.SUCCESS] * 4
    assert len(execute(runs, "SELECT * FROM kvs WHERE key = 'cursor'")) == 2


@pytest.mark.parametrize(
    ("name", "text", "status"),
    [("history/runs.db", "no database " * 99, 1), ("dagster.yaml", "telemetry: [", 2)],
    ids=["database", "settings"],
)
def test_a_damaged_file_of_the_instance_is_named(tmp_path, name, text, status):
    file = tmp_path / "w" / "dagster" / name
    file.parent.mkdir(parents=True)
    file.write_text(text)
    result = run(tmp_path, 50)
    assert result.status == status
    assert f"{file}: " in result.err
