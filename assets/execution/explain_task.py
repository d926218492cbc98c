"""The explain study's work for a worker. Nothing here imports Dagster."""

from collections.abc import Mapping

import polars as pl

from .tasks import Task


def explain_task(task: Task) -> Mapping[str, pl.DataFrame]:
    from ...models.explain import explain  # only a process that solves pays for importing Pyomo

    settings = task.settings
    return explain(
        task.problem,
        task.perturbations,
        task.offer_format,
        network=settings.network,
        ramp_mw=settings.local_ramp_mw,
        pieces=task.pieces,
        reference=settings.explain.reference,
    )
