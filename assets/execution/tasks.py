"""The work that goes to a worker. Nothing here imports Dagster, so workers start quickly."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from ...models.errors import ClearingError
from ...models.market import Market
from ...models.perturbations import Perturbation, demand_draws
from ...models.tables.results import CLEARING_RUNS
from ...warehouse.settings import Settings


@dataclass(frozen=True)
class Task:
    """One case, or one coupled day, in one offer format. Its perturbations share a hot solver.

    `pieces` are its stored `pwl_offers`. Its clearing explains those in `explained` too.
    """

    problem: Market
    perturbations: tuple[Perturbation, ...]
    offer_format: str
    settings: Settings
    pieces: pl.DataFrame | None = None
    explained: tuple[str, ...] = ()


def clear_task(task: Task) -> Mapping[str, pl.DataFrame]:
    # Only a process that solves pays for importing Pyomo.
    given = task.problem, task.perturbations, task.offer_format
    if task.explained:
        from ...models.explain import clear_and_explain

        reference = task.settings.explain.reference
        results = clear_and_explain(*given, task.explained, reference=reference, **_options(task))
    else:
        from ...models.clearing import clear

        results = clear(*given, **_options(task))
    return {**results, "demand_draws": _draws(task)}


def explain_task(task: Task) -> Mapping[str, pl.DataFrame]:
    from ...models.explain import explain

    given = task.problem, task.perturbations, task.offer_format
    return explain(*given, reference=task.settings.explain.reference, **_options(task))


def _options(task: Task) -> dict[str, Any]:
    settings = task.settings
    return {"network": settings.network, "ramp_mw": settings.local_ramp_mw, "pieces": task.pieces}


def failed_task(task: Task, error: ClearingError) -> Mapping[str, pl.DataFrame]:
    """What is recorded of a task that gave nothing back."""
    draws = _draws(task).drop("island", "factor").unique()
    runs = (
        task.problem["cases"]
        .select("case_id", "interval_start", "trading_date", "trading_period")
        .join(draws, on=["trading_date", "trading_period"])
        .with_columns(
            offer_format=pl.lit(task.offer_format),
            status=pl.lit(error.status),
            message=pl.lit(error.message),
            network=pl.lit(task.settings.network),
            solve_seconds=0.0,
        )
    )
    return {CLEARING_RUNS.name: CLEARING_RUNS.conform(runs)}


def _draws(task: Task) -> pl.DataFrame:
    return pl.concat(demand_draws(task.problem, each) for each in task.perturbations)
