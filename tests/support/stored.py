"""Loading and clearing a workspace without Dagster's runs, which take a second each."""

from datetime import date
from types import SimpleNamespace
from unittest import mock

from benmore.assets.clearing import CLEARING
from benmore.assets.execution.case_steps import CaseStep, materialize_cases
from benmore.assets.execution.run_options import RunOptions
from benmore.assets.execution.tasks import clear_task
from benmore.warehouse.schemas.tables import STORED_TABLES
from benmore.warehouse.store.days import reading
from benmore.warehouse.store.ingest import ingest, staging

DAY = date(2030, 1, 1)


def load(workspace, *paths):
    with staging(workspace, paths) as sources:
        return [warning for source in sources for warning in ingest(workspace, source)]


def context(keys):
    """As much of an asset's context as the steps use."""
    calls = {name: mock.Mock() for name in ("log", "add_asset_metadata", "log_event")}
    return SimpleNamespace(partition_keys=keys, asset_key="asset", **calls)


def clear(workspace, perturbations=("base",), periods=(1, 2), solve=clear_task, **flags):
    """Materialize partitions. Returns (period, perturbation, format) of what had to be solved."""
    solved = set()

    def watched(task):
        period = task.problem["cases"]["trading_period"][0]
        solved.update((period, each.name, task.offer_format) for each in task.perturbations)
        return solve(task)

    keys = [f"{DAY}-TP{period:02}|{name}" for period in periods for name in perturbations]
    flags = {"workers": 1, "formats": ["step"], "draws": 2} | flags
    step = CaseStep(CLEARING.name, CLEARING.table, watched)
    materialize_cases(context(keys), RunOptions(dir=str(workspace.root), **flags), step)
    return solved


def table(workspace, name):
    with reading(workspace, DAY) as day:
        return day.read(next(each for each in STORED_TABLES if each.name == name))


def distinct(workspace, name, *columns):
    return set(table(workspace, name).select(columns).rows())


def contents(workspace):
    """Every stored file's bytes, by its path."""
    return {path: path.read_bytes() for path in workspace.days.glob("????-??-??/*/*")}
