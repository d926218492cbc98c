"""A date's run explains each price on the solve that made it, and gives the same tables however
its work is divided."""

import shutil
from dataclasses import replace

import polars as pl
import pytest
from benmore.assets.clearing import CLEARING
from benmore.assets.execution import packed
from benmore.assets.execution.case_steps import EXPLAIN, make_cases
from benmore.assets.execution.partitions import Partition
from benmore.assets.execution.workers import DIED
from benmore.models import explain
from benmore.models.clearing.engine import Engine
from benmore.models.errors import ClearingError
from benmore.pipelines import api
from benmore.warehouse.schemas.tables import CASE_STEPS
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, small_market
from stored import DAY, distinct, every_table, load, table, work

STUDIES = ("--study", "replay", "--study", "explain", "--workers", 1)


@pytest.fixture
def run(tmp_path):
    market = small_market(tmp_path / "market")
    return lambda: benmore("run", market, *STUDIES, "--dir", tmp_path / "w")


def test_each_case_is_solved_once_for_its_prices_and_their_explanation(run, tmp_path, monkeypatch):
    solves, clear = [], Engine.clear
    monkeypatch.setattr(Engine, "clear", lambda *given: solves.append(1) or clear(*given))
    assert run().status == 0
    assert len(solves) == 2 * 2
    explained = table(Workspace.at(tmp_path / "w"), "lmp_decomposition").filter(offer_format="step")
    assert set(explained["trading_period", "energy"].rows()) == {(1, 10), (2, 50)}


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda frames: 1 / 0, "ZeroDivisionError"),
        (lambda frames: {k: v.vstack(v) for k, v in frames.items()}, "repeats an earlier row"),
    ],
)
def test_a_failed_explanation_costs_no_price(run, tmp_path, monkeypatch, fault, cause):
    sound = explain.explain_outcome

    def fail_period_2(engine, *given):
        frames = sound(engine, *given)
        return fault(frames) if engine.cases[0].number == 2 else frames

    monkeypatch.setattr(explain, "explain_outcome", fail_period_2)
    result, workspace = run(), Workspace.at(tmp_path / "w")
    assert result.status == 1
    assert "lmp_decomposition: 1 of 2 partitions failed" in result.err
    assert cause in result.err
    assert "nodal_prices:" not in result.err
    assert distinct(workspace, "clearing_runs", "trading_period", "status") == {
        (1, "optimal"),
        (2, "optimal"),
    }
    assert distinct(workspace, "lmp_decomposition", "trading_period") == {(1,)}


def test_a_worker_that_an_explanation_kills_costs_no_price(tmp_path):
    def solve(task):
        if task.explained:
            raise ClearingError(DIED, "its worker died")
        return CLEARING.solve(task)

    workspace = Workspace.at(tmp_path / "w").open(create=True)
    load(workspace, small_market(tmp_path / "market"))
    keys = [Partition(DAY, period, "base") for period in (1, 2)]
    step = replace(CLEARING, solve=solve)
    make_cases(work(workspace, workers=1), step, "nodal_prices", keys, ["base"]).raise_faults()
    assert distinct(workspace, "nodal_prices", "trading_period") == {(1,), (2,)}


def test_cases_that_wait_compressed_come_back_as_they_were(monkeypatch):
    market = api.example("two-islands").select(pl.col("trading_period") % 3 == 0)
    monkeypatch.setattr(packed, "_LEAST_MB", 0.002)
    for found, expected in zip(packed.cases_in_turn(market), market.split(), strict=True):
        assert all(found[name].equals(rows) for name, rows in expected.frames.items())


def test_results_are_the_same_to_the_bit_whatever_was_stored_before(tmp_path, shared_data):
    """A real case has tied offers and idle lines, where the answer depends on the solver's path."""
    file = next((shared_data / "nz" / "rtd-2025-02-26").glob("*.gdx"))
    whole = Workspace.at(tmp_path / "whole").open(create=True)
    load(whole, file)
    piecemeal = Workspace.at(shutil.copytree(whole.root, tmp_path / "piecemeal"))

    def make(workspace, step, names, formats, explained=()):
        keys = [Partition(whole.dates()[0], 24, name) for name in names]
        own = work(workspace, workers=1, draws=3, formats=formats, replay=False)
        make_cases(own, step, "asset", keys, explained).raise_faults()

    make(whole, CLEARING, ["base", "noise", "ladder"], ["step", "pwl"], ["base"])
    make(piecemeal, EXPLAIN, ["base"], ["pwl", "step"])
    make(piecemeal, CLEARING, ["ladder"], ["pwl"])
    make(piecemeal, CLEARING, ["noise", "ladder"], ["step"])
    make(piecemeal, CLEARING, ["base", "noise"], ["step", "pwl"])
    found, expected = every_table(piecemeal), every_table(whole)
    assert len(expected["price_bonding_factors"]) > 1000
    solved = [each.name for tables in CASE_STEPS.values() for each in tables]
    assert [name for name in solved if found[name] != expected[name]] == []
