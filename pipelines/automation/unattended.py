"""What the schedule and the sensor share."""

from pathlib import Path

import dagster as dg

from ...assets.execution.run_options import RunOptions
from ...models.errors import InputError
from ...warehouse.store.workspace import Workspace


def request(
    step: dg.OpDefinition, config: dg.Config, subject: str, run_key: str | None = None
) -> dg.RunRequest:
    """A run of a one-step job in this workspace. The UI lists it with its `subject`."""
    options = {"config": {"dir": str(Workspace.at().root)}}
    run_config = dg.RunConfig(ops={step.name: config}, resources={"options": options})
    return dg.RunRequest(run_key, run_config, tags={"subject": subject})


def study(context: dg.OpExecutionContext, options: RunOptions, source: Path) -> list[str]:
    """Do what `benmore run SOURCE` does. Returns what failed."""
    from ..runs import run_studies  # it imports the definitions, which import this module

    try:
        outcome = run_studies(context.instance, options, [source])
    except InputError as error:
        return [str(error)]
    for warning in outcome.warnings:
        context.log.warning(warning)
    return [f"{source.name}: {failure}" for failure in outcome.failures]
