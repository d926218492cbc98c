"""The inbox sensor, and its job: a dropped file, from loading to summary tables."""

import json
import time
from pathlib import Path

import dagster as dg
from pydantic import Field

from ...assets.cases import load_sources
from ...assets.downloads import fail_on
from ...assets.execution.events import log_check
from ...assets.execution.run_options import RunOptions
from ...assets.execution.schema_checks import schema_result
from ...assets.execution.work import working
from ...assets.published_check import check_published
from ...models.errors import InputError
from ...warehouse.readers import source_name
from ...warehouse.readers.published.final_prices import is_price_file, read_final_prices
from ...warehouse.readers.published.supply_points import is_supply_points_file, read_supply_points
from ...warehouse.settings import load_settings
from ...warehouse.store.inbox import Sighting, look, state_of
from ...warehouse.store.published_prices import store_prices
from ...warehouse.store.supply_points import store_supply_points
from ...warehouse.store.versions import digest
from ...warehouse.store.workspace import Workspace
from ..studies import make_plan
from .date_steps import DateRun, run_in_one_step


class Dropped(dg.Config):
    path: str = Field(description="A market or a file of final prices, from the inbox.")
    state: str | None = Field(
        default=None, description="Set by the sensor, to skip a changed file."
    )


@dg.op
def load_and_study(context: dg.OpExecutionContext, config: Dropped, options: RunOptions) -> None:
    workspace = options.workspace()
    path = workspace.inbox / config.path
    if config.state and config.state != state_of(path):
        context.log.info(f"{config.path} changed while this run waited; the sensor will see to it")
    elif is_supply_points_file(path):
        store_supply_points(workspace, read_supply_points(path))
    elif is_price_file(path):
        store_prices(workspace, prices := read_final_prices(path))
        dates = prices["trading_date"].unique().to_list()
        log_check(context, "period_prices", check_published(workspace, dates=dates))
    else:
        fail_on(_study(context, options, path))


def _study(context: dg.OpExecutionContext, options: RunOptions, path: Path) -> list[str]:
    """Load a market, and take each of its dates through the steps. Returns what failed."""
    plan = make_plan(options.replace(sources=[source_name(path)]))
    with working(context, plan.options) as work:
        try:
            dates, _ = load_sources(work, [path])
        except InputError as error:
            log_check(context, "cases", schema_result([str(error)], "Refused"))
            return [str(error)]
        context.log_event(dg.AssetMaterialization("cases", metadata={"source": path.name}))
        log_check(context, "cases", schema_result([], path.name))
        runs = (DateRun(context, work, plan, day) for day in dates)
        return [f"{path.name}: {fault}" for run in runs for fault in run_in_one_step(run)]


@dg.job
def inbox_file() -> None:
    """Load one market from the inbox and run its studies, as `benmore run` would."""
    load_and_study()


@dg.sensor(
    job=inbox_file, minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING
)
def inbox(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    """One run for each new or changed file in the inbox, once it has finished being written."""
    workspace = Workspace.at()
    quiet_seconds = load_settings(workspace.settings_file).inbox.quiet_seconds
    earlier = {name: Sighting(*each) for name, each in json.loads(context.cursor or "{}").items()}
    seen, ready = look(workspace.inbox, earlier, time.time(), quiet_seconds)
    options = {"options": {"config": {"dir": str(workspace.root)}}}
    requests = [
        dg.RunRequest(
            digest(name, seen[name]),
            dg.RunConfig(
                {load_and_study.name: Dropped(path=name, state=seen[name].state)}, options
            ),
            tags={"subject": name},
        )
        for name in ready
    ]
    waiting = [name for name, sighting in seen.items() if not sighting.is_taken]
    idle = f"Waiting for {', '.join(waiting[:10])} to settle." if waiting else "Nothing new."
    return dg.SensorResult(requests, None if requests else idle, json.dumps(seen))
