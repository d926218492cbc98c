"""The job `trading_days`: one run takes one date from its download to every table.

It is a job of ops, not of assets. Its assets have different partitions, a date's periods are known
only once its file is read, and the status of a date must be that of its whole run.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

import dagster as dg
from pydantic import Field

from ...assets.execution.partitions import DAYS
from ...assets.execution.run_options import RunOptions
from ...assets.execution.upkeep import Upkeep
from ...assets.execution.work import Work
from ...assets.execution.workers import Workers
from ...models.errors import InputError
from ...warehouse.downloads.held import remember
from ...warehouse.schemas.trading_dates import parse_date
from ..studies import left_out, make_plan
from . import date_steps
from .date_steps import BRANCHES, Branch, DateRun

STUDIED = "mornings"


class Request(dg.ConfigurableResource):
    """What a date's run is asked for. A backfill needs none of it."""

    date: str | None = Field(default=None, description="The date, if the run has no partition.")
    studies: list[str] = Field(default=[], description="Overrides the setting `studies`.")
    perturbations: list[str] = Field(default=[], description="Overrides the setting `what_ifs`.")
    refresh: bool = Field(default=False, description="Download a stored date if it is revised.")
    version: str | None = Field(default=None, description="Set by the schedule.")


@dataclass
class Shared:
    """What the steps of a run share. The command line has one for the runs of all its dates."""

    workers: Workers
    warnings: list[str] = field(default_factory=list)
    errors: list[Exception] = field(default_factory=list)
    upkeep: Upkeep = field(default_factory=Upkeep)


@dg.resource(required_resource_keys={"options"}, description="The worker processes.")
def shared(context: dg.InitResourceContext) -> Iterator[Shared]:
    with Workers(context.resources.options.settings()) as workers:
        yield Shared(workers)


_RESOURCES = {"options", "request", "shared"}
_AFTER = {"after": dg.In(dg.Nothing)}
_DONE = dg.Out(dg.Nothing)


@contextmanager
def _date_run(context: dg.OpExecutionContext) -> Iterator[DateRun]:
    """Bad input and a failed download show as a plain failure, with no traceback."""
    request: Request = context.resources.request
    common: Shared = context.resources.shared

    def warn(text: str) -> None:
        context.log.warning(text)
        common.warnings.append(text)

    try:
        plan = make_plan(context.resources.options, request.studies, request.perturbations)
        work = Work(context.instance, plan.options, common.workers, warn, common.upkeep)
        day = _date_of(context, request)
        yield DateRun(context, work, plan, day, request.refresh, insists=bool(request.studies))
    except Exception as error:
        common.errors.append(error)
        if isinstance(error, InputError | OSError):
            raise dg.Failure(str(error), allow_retries=isinstance(error, OSError)) from None
        raise


def _date_of(context: dg.OpExecutionContext, request: Request) -> date:
    if not (text := context.run.tags.get("dagster/partition") or request.date):
        raise InputError("choose a partition: the run has no trading date")
    return parse_date(text)


@dg.op(required_resource_keys=_RESOURCES, out=_DONE, description=date_steps.load.__doc__)
def load(context: dg.OpExecutionContext) -> None:
    with _date_run(context) as run:
        date_steps.load(run)


@dg.op(
    required_resource_keys=_RESOURCES,
    ins=_AFTER,
    out={branch.name: dg.Out(dg.Nothing, is_required=False) for branch in BRANCHES},
)
def convert(context: dg.OpExecutionContext) -> Iterator[dg.Output]:
    """Convert the offers to piecewise-linear form, and start the studies that are asked for."""
    with _date_run(context) as run:
        date_steps.convert(run)
    for branch in BRANCHES:
        if branch.is_planned(run.plan):
            yield dg.Output(None, branch.name)
        else:
            context.log.info(branch.why_skipped())


def _branch_op(branch: Branch) -> dg.OpDefinition:
    @dg.op(
        name=branch.name,
        description=branch.description,
        required_resource_keys=_RESOURCES,
        ins=_AFTER,
        out=_DONE,
        tags={"dagster/priority": -BRANCHES.index(branch)},
    )
    def step(context: dg.OpExecutionContext) -> None:
        with _date_run(context) as run:
            branch.step(run)

    return step


@dg.op(required_resource_keys=_RESOURCES, ins=_AFTER, out=_DONE)
def finish(context: dg.OpExecutionContext) -> None:
    """Mark the date's partition green, if the run has computed all that the settings ask for."""
    with _date_run(context) as run:
        run.work.end()
        if "dagster/partition" in context.run.tags and (gaps := left_out(run.plan, run.day)):
            raise dg.Failure(
                f"{run.day} is not complete: the run's config leaves out some {' and '.join(gaps)}"
            )
        if version := context.resources.request.version:
            remember(run.work.workspace, STUDIED, run.day, version)


@dg.job(
    partitions_def=DAYS,
    resource_defs={
        "options": RunOptions.configure_at_launch(),
        "request": Request.configure_at_launch(),
        "shared": shared,
    },
    executor_def=dg.in_process_executor,
)
def trading_days() -> None:
    """Download one date, and run the workspace's studies and what-ifs on it."""
    starts = convert(load())
    finish([_branch_op(branch)(start) for branch, start in zip(BRANCHES, starts, strict=True)])


def partition_tags(day: date) -> dict[str, str]:
    """The tags by which the job's page knows a run as this date's."""
    return {
        "dagster/partition": str(day),
        "dagster/partition_set": f"{trading_days.name}_partition_set",
    }
