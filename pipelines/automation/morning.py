"""The morning schedule, and its job: published days, from download to summary tables.

A day's partitions are known only once its file is read. So the job is one step, which starts the
same range runs as `benmore run`.
"""

from datetime import date, timedelta
from pathlib import Path

import dagster as dg
from pydantic import Field

from ...assets.downloads import download_metadata, downloads, fail_on
from ...assets.execution.run_options import RunOptions
from ...warehouse.downloads import Downloads, downloading
from ...warehouse.schemas.trading_dates import TIME_ZONE, days_from, parse_dates, yesterday
from ...warehouse.store.files import replacing
from ...warehouse.store.workspace import Workspace
from .unattended import request, study


class Days(dg.Config):
    dates: str = Field(default="yesterday", description="DATE or DATE..DATE.")
    look_back: bool = Field(default=False, description="Also earlier days, if late or revised.")


@dg.op
def fetch_and_study(context: dg.OpExecutionContext, config: Days, options: RunOptions) -> None:
    workspace, settings = options.workspace(), options.settings().download
    days, lines, faults = parse_dates(config.dates), [], []
    with workspace.lock("morning"), downloading(workspace, settings) as container:
        if config.look_back:
            _record(workspace, days[0]).touch()
            days += _late_or_revised(workspace, container, days[0], settings.look_back_days)
        for fetched in container.fetch(days):
            lines.append(str(fetched))
            context.log.info(lines[-1])
            own = fetched.faults
            if fetched.cases:
                own = own + study(context, options, fetched.cases.path)
                if not own and config.look_back:
                    with replacing(_record(workspace, fetched.day)) as draft:
                        draft.write_text(container.version(fetched.day))
            faults += own
    metadata = download_metadata(workspace, lines)
    context.log_event(dg.AssetMaterialization(downloads.key, metadata=metadata))
    fail_on(faults)


@dg.job
def published_days() -> None:
    """Download New Zealand's published days and make their studies, as `benmore run` would."""
    fetch_and_study()


# Files appear at about 07:00. The second tick catches a late one, and otherwise solves nothing.
@dg.schedule(
    job=published_days,
    cron_schedule="0 8,11 * * *",
    execution_timezone=TIME_ZONE,
    default_status=dg.DefaultScheduleStatus.STOPPED,
)
def morning(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
    """Yesterday, and any recent day whose files came late or have been revised."""
    day = yesterday(context.scheduled_execution_time)
    return request(fetch_and_study, Days(dates=str(day), look_back=True), str(day))


def _record(workspace: Workspace, day: date) -> Path:
    """Holds the version of the day's files that was last studied in full; empty until then."""
    folder = workspace.private / "mornings"
    folder.mkdir(exist_ok=True)
    return folder / str(day)


def _late_or_revised(
    workspace: Workspace, container: Downloads, day: date, look_back_days: int
) -> list[date]:
    """Days before the schedule's first are left alone, so that turning it on costs one day."""
    records = _record(workspace, day).parent.glob("????-??-??")
    studied = {date.fromisoformat(record.name): record.read_text() for record in records}
    first = max(min(studied), day - timedelta(days=look_back_days))
    earlier = reversed(days_from(first, day)[:-1])
    return [each for each in earlier if studied.get(each) != container.version(each)]
