"""The steps that take one trading date from its download to every table.

Each calls the function behind an asset, and reports the partitions that it made. Every job runs
these steps, so the schedule, the sensor, a backfill and the command line give the same tables.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

import dagster as dg

from ...assets import published_check
from ...assets.clearing import make_prices
from ...assets.downloads import retry_failed_download
from ...assets.equilibrium import EQUILIBRIUM
from ...assets.execution.day_asset import not_asked
from ...assets.execution.day_steps import DayStep, make_days
from ...assets.execution.events import log_check, log_made
from ...assets.execution.figures import summary_figures
from ...assets.execution.partitions import Partition
from ...assets.execution.planning import in_periods, partitions_of
from ...assets.execution.schema_checks import schema_result
from ...assets.execution.work import Made, Work
from ...assets.explain import make_explanations
from ...assets.inputs import check_inputs, obtain
from ...assets.offers import make_pieces
from ...assets.sensitivity import SENSITIVITY
from ...models.errors import InputError
from ...warehouse.downloads.container import DownloadError
from ...warehouse.schemas.tables import SUMMARIES
from ...warehouse.store.days import reading
from ...warehouse.store.inputs import stored_cases
from ...warehouse.store.summaries import refresh_summary
from ..studies import Plan


@dataclass(frozen=True)
class DateRun:
    """`insists` makes it an error, not a skip, if a study does not apply."""

    context: dg.OpExecutionContext
    work: Work
    plan: Plan
    day: date
    refresh: bool = False
    insists: bool = False


Step = Callable[[DateRun], None]


def load(run: DateRun) -> None:
    """Download the date if it is not yet stored, and check its inputs."""
    obtained = obtain(run.work, run.day, refresh=run.refresh)
    if obtained.fetched:
        days = {"days": str(obtained.fetched)}
        run.context.log_event(dg.AssetMaterialization("downloads", metadata=days))
    if obtained.loaded:
        source = {"source": obtained.loaded}
        run.context.log_event(dg.AssetMaterialization("cases", metadata=source))
        log_check(run.context, "cases", schema_result([], obtained.loaded))
    _report(run, check_inputs(run.work, [run.day]))


def convert(run: DateRun) -> None:
    """Convert the offers to piecewise-linear form."""
    if run.plan.cleared:
        _report(run, [make_pieces(run.work, [run.day])])


def clear(run: DateRun) -> None:
    """Clear each period under each perturbation, and summarize the prices."""
    parts = _partitions(run, run.plan.cleared)
    results = [make_prices(run.work, each, run.plan.explained) for each in parts]
    for table in SUMMARIES:
        refresh_summary(run.work.workspace, table)
    _report(run, results)
    with reading(run.work.workspace, run.day) as stored:
        summaries = summary_figures(stored, run.day)
    for table, metadata in summaries.items():
        run.context.log_event(dg.AssetMaterialization(table.name, metadata=metadata))


def compare(run: DateRun) -> None:
    """Check the prices against the published ones."""
    work = run.work
    retry_failed_download(work, run.day)
    result = published_check.check_published(
        work.workspace, work.options.sources, [run.day], workers=work.workers
    )
    log_check(run.context, "period_prices", result)
    if not result.passed and result.metadata["prices"].value:
        work.warn(_complaint(result))


def explain(run: DateRun) -> None:
    """Decompose each price."""
    parts = _partitions(run, run.plan.explained)
    _report(run, [make_explanations(run.work, each) for each in parts])


def _study(step: DayStep, run: DateRun) -> None:
    made = make_days(run.work, step, [run.day])
    for reason in made.skipped.values():
        if run.insists:
            raise InputError(reason)
        run.work.warn(f"{step.name} is skipped: {reason}")
    _report(run, [made])


@dataclass(frozen=True)
class Branch:
    """A step that follows the conversion. If it fails, those after it still run."""

    name: str
    description: str
    step: Step
    is_planned: Callable[[Plan], bool]

    def why_skipped(self) -> str:
        reason = "no study asks for prices" if self.step in (clear, compare) else None
        return f"{self.name} is skipped: {reason or not_asked(self.name)}"


def _day_study(step: DayStep, description: str) -> Branch:
    return Branch(
        step.name, description, partial(_study, step), lambda plan: step.name in plan.studies
    )


BRANCHES = (
    Branch("clear", str(clear.__doc__), clear, lambda plan: bool(plan.cleared)),
    Branch("explain", str(explain.__doc__), explain, lambda plan: bool(plan.explained)),
    Branch("compare", str(compare.__doc__), compare, lambda plan: bool(plan.cleared)),
    _day_study(SENSITIVITY, "Score what moves the price."),
    _day_study(EQUILIBRIUM, "Find strategic bids."),
)


def run_in_one_step(run: DateRun) -> list[str]:
    """Every step, for a job that learns its dates as it runs. Returns what failed."""
    if fault := _attempt(load, run) or _attempt(convert, run):
        return [fault]
    planned = (branch.step for branch in BRANCHES if branch.is_planned(run.plan))
    return [fault for step in planned if (fault := _attempt(step, run))]


def _attempt(step: Step, run: DateRun) -> str | None:
    try:
        step(run)
    except dg.Failure as failure:
        return failure.description
    except (InputError, DownloadError) as error:
        return str(error)


def _partitions(run: DateRun, perturbations: Sequence[str]) -> list[list[Partition]]:
    """The run's periods, and apart from them its coupled day."""
    options = run.work.options
    with reading(run.work.workspace, run.day) as stored:
        cases = in_periods(stored_cases(stored, options.sources), options.periods)
    return [partitions_of(own, perturbations) for own in cases.partition_by("coupled")]


def _report(run: DateRun, results: Sequence[Made]) -> None:
    for made in results:
        log_made(run.context, made)
    for made in results:
        made.raise_faults()
    if failed := [check for made in results for check in made.checks if not check.passed]:
        raise dg.Failure("\n".join(map(_complaint, failed)))


def _complaint(check: dg.AssetCheckResult) -> str:
    return f"check {check.check_name} failed: {check.description}"
