"""Loading and clearing a workspace without Dagster's runs, which take a second each."""

from dataclasses import replace
from datetime import date

import polars as pl
from benmore.assets.clearing import CLEARING
from benmore.assets.execution.case_steps import make_cases
from benmore.assets.execution.partitions import Partition
from benmore.assets.execution.run_options import RunOptions
from benmore.assets.execution.tasks import clear_task
from benmore.assets.execution.work import Work
from benmore.assets.execution.workers import Workers
from benmore.warehouse.schemas.tables import STORED_TABLES
from benmore.warehouse.store.days import Part, editing, reading
from benmore.warehouse.store.ingest import ingest, staging

DAY = date(2030, 1, 1)


def load(workspace, *paths, name=None):
    with staging(workspace, paths, name=name) as sources:
        return [warning for source in sources for warning in ingest(workspace, source)]


def work(workspace, **flags):
    options = RunOptions(dir=str(workspace.root), **flags)
    return Work(None, options, Workers(options.settings()), print)


def clear(workspace, perturbations=("base",), periods=(1, 2), solve=clear_task, day=DAY, **flags):
    """Materialize partitions. Returns (period, perturbation, format) of what had to be solved."""
    solved = set()

    def watched(task):
        period = task.problem["cases"]["trading_period"][0]
        solved.update((period, each.name, task.offer_format) for each in task.perturbations)
        return solve(task)

    keys = [Partition(day, period, name) for period in periods for name in perturbations]
    flags = {"workers": 1, "formats": ["step"], "draws": 2} | flags
    step = replace(CLEARING, solve=watched)
    make_cases(work(workspace, **flags), step, "nodal_prices", keys).raise_faults()
    return solved


def table(workspace, name):
    with reading(workspace, DAY) as day:
        return day.read(next(each for each in STORED_TABLES if each.name == name))


def distinct(workspace, name, *columns):
    return set(table(workspace, name).select(columns).rows())


def every_table(workspace):
    """The rows of each stored table on all dates, in order, without the timings."""
    found = {each.name: [] for each in STORED_TABLES}
    for trading_date in workspace.dates():
        with reading(workspace, trading_date) as day:
            for each in STORED_TABLES:
                rows = day.read(each).drop("solve_seconds", strict=False)
                found[each.name] += rows.sort(each.key).rows()
    return found


def shift(workspace, name, column, amount):
    """Add to a column of the stored base results."""
    (found,) = (each for each in STORED_TABLES if each.name == name)
    with editing(workspace, DAY) as draft:
        rows = draft.read(found, Part("base"))
        draft.write(found, rows.with_columns(pl.col(column) + amount), Part("base"))


def contents(workspace):
    """Every stored file's bytes, by its path."""
    return {path: path.read_bytes() for path in workspace.days.glob("????-??-??/*/*")}
