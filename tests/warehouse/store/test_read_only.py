"""A workspace that cannot be written, at another path than it was made at."""

import os
import shutil
import subprocess
import sys

import duckdb
import pytest
from benmore.warehouse.store import publishing
from benmore.warehouse.store.workspace import Workspace
from cli import COMMAND, Result, benmore, small_market

# Root passes over permissions unless it gives up the capabilities to.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override,-dac_read_search,-fowner"]


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    flags = ("--dir", folder / "w", "--workers", 1, "--draws", 2, "--study", "volatility,explain")
    assert benmore("run", small_market(folder / "market"), *flags).status == 0
    with duckdb.connect(folder / "w/warehouse.duckdb") as db:
        db.execute("CREATE VIEW mine AS SELECT max(price) AS top FROM nodal_prices")
    return (folder / "w").rename(folder / "moved")


@pytest.fixture
def workspace(template, tmp_path):
    workspace = Workspace.at(shutil.copytree(template, tmp_path / "mounted"))
    yield workspace
    subprocess.run(["chmod", "-R", "u+w", workspace.root], check=True)


@pytest.fixture
def command(workspace):
    """Takes away the right to write, and runs `benmore` where that counts."""
    prefix = AS_A_USER if sys.platform == "linux" and os.geteuid() == 0 else []

    def run(*arguments):
        subprocess.run(["chmod", "-R", "a-w", workspace.root], check=True)
        if not subprocess.run(
            [*prefix, "touch", workspace.root / "x"], capture_output=True
        ).returncode:
            pytest.skip("this user can write anywhere")
        line = [*prefix, *COMMAND, *map(str, arguments), "--dir", workspace.root]
        done = subprocess.run(line, capture_output=True, text=True, timeout=300)
        return Result(done.returncode, done.stdout, done.stderr)

    return run


def test_it_serves_every_command_that_only_reads(workspace, command, tmp_path):
    assert command("sql", "FROM mine", "--format", "csv") == (0, "top\n50.0\n", "")
    result = command("explain", "south")
    assert (result.status, "50.00" in result.out) == (0, True)
    assert command("report", "--output", tmp_path / "r.html").status == 0
    assert (tmp_path / "r.html").stat().st_size > 100_000
    assert "prices, explain, volatility" in command("status").out
    assert command("check").status == 0
    for refused in (["report"], ["run", small_market(tmp_path / "other")], ["check", "--repair"]):
        result = command(*refused)
        assert (result.status, "the workspace is read-only" in result.err) == (2, True), result.err


def test_it_needs_no_catalog_of_this_version(workspace, command):
    shutil.rmtree(workspace.private)
    shutil.rmtree(workspace.empty_day)
    result = command("sql", "SELECT max(price) AS top FROM nodal_prices", "--format", "csv")
    assert result == (0, "top\n50.0\n", "")


def test_a_day_that_a_kill_left_half_changed_is_not_served(workspace, command):
    publishing._set(workspace, publishing._MOVING)
    result = command("sql", "FROM nodal_prices")
    assert (result.status, result.out, "was killed" in result.err) == (2, "", True)
