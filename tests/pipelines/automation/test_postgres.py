"""The deployment in docs/unattended.md, on a Postgres server that the test starts on loopback."""

import os
import re
import shutil
import subprocess
import textwrap
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
import sqlalchemy
from automated import SETTINGS, date_statuses, materialized, prices_at
from benmore.pipelines.automation.instance import open_instance
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, small_market
from served import ended_runs, free_port, serving_ui, wait_for

MANUAL = (Path(__file__).parents[3] / "docs" / "unattended.md").read_text("utf-8")
PASSWORD = "for-this-test"


def programs():
    """The folder of the server's programs. Debian keeps it off the path."""
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    if not found[0]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Postgres server is installed")
    return Path(found[0]).resolve().parent


@pytest.fixture
def database(monkeypatch):
    """An empty database, at an address of the form that the manual gives."""
    folder, port = programs(), free_port()
    (documented,) = re.findall(r"`DAGSTER_PG_URL=(.*?)`", MANUAL)
    url = sqlalchemy.make_url(documented).set(host="127.0.0.1", port=port, password=PASSWORD)
    monkeypatch.setenv("DAGSTER_PG_URL", url.render_as_string(hide_password=False))
    # Postgres will not run as root, and no other user can enter pytest's folders.
    with TemporaryDirectory() as home:
        owner = {"cwd": home}
        Path(home, "password").write_text(PASSWORD)
        if os.geteuid() == 0:
            owner["user"] = "nobody"
            for path in (home, Path(home, "password")):
                shutil.chown(path, "nobody")

        def call(program, *arguments):
            subprocess.run([folder / program, "--pgdata=data", *arguments], check=True, **owner)

        login = (f"--username={url.username}", "--pwfile=password", "--auth=scram-sha-256")
        call("initdb", *login, "--encoding=UTF8", "--no-locale", "--no-sync")
        call("pg_ctl", "start", "--log=log", "-o", f"-h 127.0.0.1 -p {port} -k '' -F")
        try:
            options = {"poolclass": sqlalchemy.NullPool, "isolation_level": "AUTOCOMMIT"}
            with sqlalchemy.create_engine(url.set(database="postgres"), **options).connect() as db:
                db.exec_driver_sql(f"CREATE DATABASE {url.database}")
            with sqlalchemy.create_engine(url, **options).connect() as db:
                yield lambda sql: db.exec_driver_sql(sql).scalars().all()
        finally:
            call("pg_ctl", "stop", "--mode=immediate")


def move_to_postgres(workspace):
    """Step 3 of the manual."""
    open_instance(workspace).dispose()
    (block,) = re.findall(r"```yaml\n(.*?) *```", MANUAL, re.DOTALL)
    file = workspace.dagster_home / "dagster.yaml"
    text, count = re.subn(r"event_log_storage:\n( .*\n)+", textwrap.dedent(block), file.read_text())
    assert count == 1
    file.write_text(text)
    for unused in workspace.dagster_home.rglob("*.db*"):
        unused.unlink()


def test_runs_events_and_partitions_are_kept_in_postgres(database, tmp_path):
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    workspace.settings_file.write_text(SETTINGS)
    move_to_postgres(workspace)

    def run(dear):
        result = benmore("run", small_market(tmp_path / "town", dear=dear), "--dir", workspace.root)
        assert result.status == 0, result.err
        assert prices_at(workspace.root, "south")[1] == ("2030-01-01", 2, dear)
        return database("SELECT pipeline_name FROM runs WHERE status = 'SUCCESS' ORDER BY id")

    periods = ["2030-01-01-TP01", "2030-01-01-TP02"]
    assert run(50) == ["load_files", "trading_days"]
    keys = database("SELECT partition FROM dynamic_partitions")
    assert set(keys) >= {"2030-01-01", *periods, "base"}
    priced = """SELECT partition FROM event_logs WHERE asset_key = '["nodal_prices"]'
        AND dagster_event_type = 'ASSET_MATERIALIZATION' ORDER BY 1"""
    assert database(priced) == [f"{period}|base" for period in periods]

    assert run(50)[2:] == ["load_files"], "the record of the first run shows the date up to date"
    assert run(60)[3:] == ["load_files", "trading_days"]
    with open_instance(workspace) as instance:
        assert not instance.telemetry_enabled
        assert date_statuses(instance) == {"2030-01-01": "SUCCESS"}
        assert materialized(instance, "nodal_prices")[f"{periods[1]}|base"]["reference_price"] == 60

    small_market(workspace.inbox / "village", trading_date="2030-01-02")
    with serving_ui(workspace.root) as address:
        wait_for(lambda: database("SELECT 1 FROM runs WHERE pipeline_name = 'inbox_file'"))
        assert [status for _, status in ended_runs(address)] == ["SUCCESS"] * 6
    assert prices_at(workspace.root, "south")[3] == ("2030-01-02", 2, 50)
    assert database("SELECT 1 FROM job_ticks WHERE status = 'SUCCESS'")
    assert not list(workspace.root.rglob("*.db")), "nothing uses SQLite"
