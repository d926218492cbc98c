"""A few of the kills of benchmarks/kills.py."""

import random

import pytest
from benmore.warehouse.store.workspace import Workspace
from killing import resumed, run_until, two_dates
from stored import every_table

KILLS = 4


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    markets = two_dates(folder / "markets")
    seconds, _ = run_until(markets, folder / "w")
    return markets, seconds, every_table(Workspace.at(folder / "w"))


@pytest.mark.parametrize("number", range(KILLS))
def test_a_killed_run_resumes_to_the_clean_runs_tables(clean, tmp_path, number):
    """One kill falls in each quarter of the run."""
    markets, seconds, tables = clean
    moment = seconds * (number + random.Random(number).random()) / KILLS
    run_until(markets, tmp_path / "w", moment, can_swap=number % 2 == 0)
    assert len(tables["sensitivity_scores"])
    assert resumed(markets, tmp_path / "w") == tables
