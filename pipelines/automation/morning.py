"""The morning schedule, and the job that takes a range of published days in one run."""

from collections.abc import Iterator
from datetime import date, timedelta

import dagster as dg
from pydantic import Field

from ...assets.downloads import fail_on, fetch_date
from ...assets.execution.partitions import DAYS
from ...assets.execution.run_options import RunOptions
from ...assets.execution.work import working
from ...models.errors import InputError
from ...warehouse.downloads import Downloads, downloading
from ...warehouse.downloads.container import DownloadError
from ...warehouse.downloads.held import recall, remember, remembered_dates
from ...warehouse.schemas.trading_dates import TIME_ZONE, days_from, parse_dates, yesterday
from ...warehouse.settings import load_settings
from ...warehouse.store.workspace import Workspace
from ..studies import make_plan
from .date_steps import DateRun, run_in_one_step
from .trading_days import STUDIED, partition_tags, trading_days

# Dagster gives a tick one minute.
_IN_A_TICK = {"attempts": 1, "timeout_seconds": 15.0}


# Files appear at about 07:00. The second tick catches a late one, and otherwise solves nothing.
@dg.schedule(
    job=trading_days,
    cron_schedule="0 8,11 * * *",
    execution_timezone=TIME_ZONE,
    default_status=dg.DefaultScheduleStatus.STOPPED,
)
def morning(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest]:
    """Study yesterday, and any recent day whose files came late or have been revised."""
    workspace, day = Workspace.at(), yesterday(context.scheduled_execution_time)
    settings = load_settings(workspace.settings_file).download
    try:
        with downloading(workspace, settings.model_copy(update=_IN_A_TICK)) as container:
            late = _late_or_revised(workspace, container, day, settings.look_back_days)
            versions = {each: container.version(each) for each in (day, *late)}
    except (DownloadError, InputError):
        versions = {day: None}  # Its run tries again, and shows the cause if that fails too.
    if context.instance_ref:
        context.instance.add_dynamic_partitions(str(DAYS.name), sorted(map(str, versions)))
    for each, version in versions.items():
        request = {"date": str(each), "refresh": True, "version": version}
        resources = {"options": {"dir": str(workspace.root)}, "request": request}
        yield dg.RunRequest(
            run_key=f"{each} at {context.scheduled_execution_time}",
            run_config={"resources": {name: {"config": own} for name, own in resources.items()}},
            tags={"subject": str(each)} | partition_tags(each),
        )


class Days(dg.Config):
    dates: str = Field(default="yesterday", description="DATE or DATE..DATE.")
    look_back: bool = Field(default=False, description="Also earlier days, if late or revised.")


@dg.op
def fetch_and_study(context: dg.OpExecutionContext, config: Days, options: RunOptions) -> None:
    plan, days, lines, faults = make_plan(options), parse_dates(config.dates), [], []
    with (
        working(context, plan.options) as work,
        downloading(work.workspace, work.settings.download) as container,
    ):
        if config.look_back:
            look_back_days = work.settings.download.look_back_days
            days += _late_or_revised(work.workspace, container, days[0], look_back_days)
        for day in days:
            fetched = fetch_date(work, container, day)
            lines.append(str(fetched))
            context.log.info(lines[-1])
            own = run_in_one_step(DateRun(context, work, plan, day)) if fetched.cases else []
            if fetched.cases and not own and config.look_back:
                remember(work.workspace, STUDIED, day, container.version(day))
            faults += own if fetched.cases else fetched.faults
    context.log_event(dg.AssetMaterialization("downloads", metadata={"days": "\n".join(lines)}))
    fail_on(faults)


@dg.job
def published_days() -> None:
    """Download and study a range of days in one run, and pick up revisions of stored days."""
    fetch_and_study()


def _late_or_revised(
    workspace: Workspace, container: Downloads, day: date, look_back_days: int
) -> list[date]:
    """Days before the schedule's first are left alone, so that turning it on costs one day.

    A day's note holds the version of its files that was last studied in full.
    """
    if recall(workspace, STUDIED, day) is None:
        remember(workspace, STUDIED, day, "")
    first = max(remembered_dates(workspace, STUDIED)[0], day - timedelta(days=look_back_days))
    return [
        each
        for each in reversed(days_from(first, day)[:-1])
        if container.has_cases(each) and recall(workspace, STUDIED, each) != container.version(each)
    ]
