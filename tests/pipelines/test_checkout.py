"""What works from the root of a checkout after `make install`, with no environment variable."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import dagster as dg
import dotenv
import httpx
import pytest
from cli import benmore, rows, small_market
from served import free_port

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent


@pytest.fixture
def checkout(tmp_path):
    """The root's own files. The code is the installed package."""
    for name in ("Makefile", "pyproject.toml", "dagster.yaml"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run(["make", ".env", "workspace/dagster/dagster.yaml"], cwd=tmp_path, check=True)
    return tmp_path


def start(checkout, program, *arguments, **options):
    unset = ("DAGSTER_HOME", "BENMORE_DIR")
    variables = {name: value for name, value in os.environ.items() if name not in unset}
    return subprocess.Popen([BIN / program, *arguments], cwd=checkout, env=variables, **options)


def test_the_version_is_the_projects():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert benmore("--version") == (0, f"benmore {version}\n", "")


def test_the_roots_dagster_yaml_is_the_packages_and_no_link():
    """Git on Windows checks a link out as a file that holds only its target's name."""
    own, packaged = ROOT / "dagster.yaml", ROOT / "pipelines" / "automation" / "dagster.yaml"
    assert not own.is_symlink()
    assert own.read_bytes() == packaged.read_bytes()


def test_make_points_dagster_at_a_checkout_of_any_name_with_telemetry_off(tmp_path, monkeypatch):
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
    folder = tmp_path / 'Ōhau\'s "50%" [1]'
    folder.mkdir()
    subprocess.run(["make", "-f", ROOT / "Makefile", ".env"], cwd=folder, check=True)
    assert dotenv.dotenv_values(folder / ".env") == {
        "DAGSTER_HOME": str(folder / "workspace" / "dagster"),
        "DAGSTER_DISABLE_TELEMETRY": "1",
    }


def test_dg_lists_the_definitions(checkout):
    listing = start(checkout, "dg", "list", "defs", "--json", stdout=subprocess.PIPE, text=True)
    out = listing.communicate(timeout=300)[0]
    assert listing.returncode == 0
    assert '"pwl_offers"' in out and '"trading_days"' in out


def test_dagster_materializes_into_the_workspace(checkout, monkeypatch):
    workspace = checkout / "workspace"
    small_market(workspace / "inbox" / "town")
    selection = ("-m", "benmore.pipelines.definitions", "--select", "cases")
    assert start(checkout, "dagster", "asset", "materialize", *selection).wait(300) == 0
    assert len(rows(workspace, "FROM cases")) == 2
    monkeypatch.setenv("DAGSTER_HOME", str(workspace / "dagster"))
    with dg.DagsterInstance.from_config(str(workspace / "dagster")) as instance:
        assert instance.get_dynamic_partitions("trading_date") == ["2030-01-01"]


def test_dagster_dev_serves_the_definitions_on_the_workspaces_instance(checkout):
    port = free_port()
    question = "{ assetNodes { assetKey { path } } instance { info } }"
    with start(checkout, "dagster", "dev", "--port", str(port)) as server:
        try:
            with httpx.Client(transport=httpx.HTTPTransport(retries=10), timeout=60) as client:
                answer = client.post(f"http://127.0.0.1:{port}/graphql", json={"query": question})
        finally:
            server.terminate()
    found = answer.json()["data"]
    assert {"assetKey": {"path": ["nodal_prices"]}} in found["assetNodes"]
    assert str(checkout / "workspace" / "dagster") in found["instance"]["info"]
