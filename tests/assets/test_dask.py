"""A Dask scheduler and two worker processes, on loopback."""

import socket
import sys
from dataclasses import replace
from functools import partial
from unittest import mock

import pytest
from benmore.assets.clearing import CLEARING
from benmore.assets.execution import cluster as benmore_cluster
from benmore.assets.execution.case_steps import make_cases
from benmore.assets.execution.partitions import Partition
from benmore.assets.execution.workers import Workers
from benmore.models.errors import ClearingError, InputError
from benmore.warehouse.schemas.tables import STORED_TABLES
from benmore.warehouse.settings import Settings
from benmore.warehouse.store.versions import model_version
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, small_market
from cluster_tasks import clear_or_die
from polars.testing import assert_frame_equal
from stored import DAY, load, table, work

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

LOADS = (80, 99, 101, 120)
STUDIES = ("--study", "volatility", "--study", "explain", "--draws", 3, "--workers", 1)


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


@pytest.fixture(scope="module")
def cluster():
    model_version.cache_clear()  # in case the code has been edited since the tests began
    with local_cluster(2) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    return small_market(tmp_path_factory.mktemp("dask") / "market", LOADS)


@pytest.fixture(scope="module")
def local(market):
    assert benmore("run", market, *STUDIES, "--dir", market.parent / "local").status == 0
    return Workspace.at(market.parent / "local")


def assert_same(workspace, local, names):
    for name in names:
        frames = [
            table(each, name).drop("solve_seconds", strict=False) for each in (workspace, local)
        ]
        assert_frame_equal(*frames, check_row_order=False, rel_tol=1e-12, abs_tol=1e-9)


def run_two_tasks(address):
    with Workers(Settings(scheduler=address)) as workers:
        return workers.map(abs, [-1, -2], "tasks")


def test_a_cluster_gives_the_tables_of_a_local_run(cluster, market, local, tmp_path):
    with mock.patch("benmore.models.clearing.clear", side_effect=AssertionError("solved here")):
        flags = ["--scheduler", cluster.scheduler_address, "--dir", tmp_path]
        result = benmore("run", market, *STUDIES, *flags)
    assert result.status == 0, result.err
    assert len(table(local, "nodal_prices")) == 4 * 2 * 2 * (1 + 3)
    assert_same(Workspace.at(tmp_path), local, [each.name for each in STORED_TABLES])


def test_a_cluster_clears_a_what_if_whose_files_only_the_workspace_has(cluster, market, tmp_path):
    (tmp_path / "dearer.sql").write_text("UPDATE energy_offers SET price = 2 * price")
    (tmp_path / "benmore.toml").write_text(
        '[perturbations.x]\nsql_file = "dearer.sql"\n'
        'add_battery = { node = "south", power_mw = 10, capacity_mwh = 50 }'
    )
    with mock.patch("benmore.models.clearing.networks.DcEngine", side_effect=AssertionError):
        flags = ["--scheduler", cluster.scheduler_address, "--dir", tmp_path]
        result = benmore("run", market, "--perturbation", "x", "--formats", "step", *flags)
    assert result.status == 0, result.err
    dispatch = table(Workspace.at(tmp_path), "dispatch").filter(offer="battery")
    assert dispatch["generation_mw"][0] == pytest.approx(-10)
    prices = table(Workspace.at(tmp_path), "nodal_prices").filter(perturbation="x", node="south")
    assert prices["price"].gather([0, 3]).to_list() == pytest.approx([20, 100])


def test_a_killed_worker_loses_nothing(cluster, market, local, tmp_path):
    workspace = Workspace.at(tmp_path).open(create=True)
    workspace.settings_file.write_text(f'scheduler = "{cluster.scheduler_address}"')
    load(workspace, market)
    keys = [Partition(DAY, n, name) for n in range(1, 5) for name in ("base", "noise")]
    step = replace(CLEARING, solve=partial(clear_or_die, tmp_path))
    make_cases(work(workspace, draws=3), step, "nodal_prices", keys).raise_faults()
    assert (tmp_path / "killed").exists()
    assert_same(workspace, local, ["clearing_runs", "nodal_prices", "dispatch", "price_volatility"])


def test_a_worker_with_other_code_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(benmore_cluster, "model_version", lambda: "another")
    with pytest.raises(InputError, match="another version of Benmore"):
        run_two_tasks(cluster.scheduler_address)
    assert isinstance(benmore_cluster.solve("a late joiner's", b""), ClearingError)


def test_a_cluster_with_no_workers_is_reported(monkeypatch):
    monkeypatch.setattr(benmore_cluster, "WORKER_WAIT_SECONDS", 0.2)
    with local_cluster(0) as empty, pytest.raises(ConnectionError, match="no worker"):
        run_two_tasks(empty.scheduler_address)


def test_a_scheduler_that_does_not_answer_is_reported():
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="no Dask scheduler answers"):
            run_two_tasks(f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_the_missing_extra_is_named(cluster, market, tmp_path, monkeypatch):
    flags = ["--scheduler", cluster.scheduler_address, "--dir", tmp_path]
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "distributed", None)
        result = benmore("run", market, *STUDIES, *flags)
    assert result.status == 2
    assert "pip install 'benmore[dask]'" in result.err
