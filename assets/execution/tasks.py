"""The work that goes to a worker. Nothing here imports Dagster, so workers start quickly."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from ...models.errors import ClearingError
from ...models.market import Market
from ...models.perturbations import Perturbation, demand_draws
from ...models.tables.results import CLEARING_RUNS
from ...warehouse.settings import Settings


@dataclass(frozen=True)
class Task:
    """One case, or one coupled day, in one offer format. Its perturbations share a hot solver.

    `pieces` are its stored `pwl_offers`.
    """

    problem: Market
    perturbations: tuple[Perturbation, ...]
    offer_format: str
    settings: Settings
    pieces: pl.DataFrame | None = None


def clear_task(task: Task) -> Mapping[str, pl.DataFrame]:
    from ...models.clearing import clear  # only a process that solves pays for importing Pyomo

    results = clear(
        task.problem,
        task.perturbations,
        task.offer_format,
        network=task.settings.network,
        ramp_mw=task.settings.local_ramp_mw,
        pieces=task.pieces,
    )
    return {**results, "demand_draws": _draws(task)}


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
