"""The inbox sensor, and its job: a dropped file, from loading to summary tables."""

import json
import time
import warnings

import dagster as dg
from pydantic import Field

from ...assets.downloads import fail_on
from ...assets.execution.run_options import RunOptions
from ...assets.summaries import matches_published_prices, period_prices
from ...warehouse.readers.published.final_prices import is_price_file, read_final_prices
from ...warehouse.settings import load_settings
from ...warehouse.store.inbox import Sighting, look, state_of
from ...warehouse.store.published_prices import store_prices
from ...warehouse.store.versions import digest
from ...warehouse.store.workspace import Workspace
from .unattended import request, study

# Dagster passes this parameter itself whenever it loads a sensor.
warnings.filterwarnings("ignore", ".*`owners`", dg.BetaWarning)


class Dropped(dg.Config):
    path: str = Field(description="A market or a file of final prices, from the inbox.")
    state: str | None = Field(default=None, description="Do nothing if it is no longer in this.")


@dg.op
def load_and_study(context: dg.OpExecutionContext, config: Dropped, options: RunOptions) -> None:
    workspace = options.workspace()
    path = workspace.inbox / config.path
    if config.state and config.state != state_of(path):
        context.log.info(f"{config.path} changed while this run waited; the sensor will see to it")
    elif is_price_file(path):
        store_prices(workspace, read_final_prices(path))
        dg.materialize(
            [period_prices, matches_published_prices],
            resources={"options": RunOptions(dir=str(workspace.root))},
            instance=context.instance,
        )
    else:
        fail_on(study(context, options, path))


@dg.job
def inbox_file() -> None:
    """Load one market from the inbox and make its studies, as `benmore run` would."""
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
    requests = [
        request(
            load_and_study,
            Dropped(path=name, state=seen[name].state),
            name,
            run_key=digest(name, seen[name]),
        )
        for name in ready
    ]
    waiting = [name for name, sighting in seen.items() if not sighting.is_taken]
    idle = f"Waiting for {', '.join(waiting[:10])} to settle." if waiting else "Nothing new."
    return dg.SensorResult(requests, None if requests else idle, json.dumps(seen))
