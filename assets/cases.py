"""The asset that loads markets into the warehouse."""

from collections.abc import Sequence
from pathlib import Path

import dagster as dg
import polars as pl
from pydantic import Field

from ..models.errors import InputError
from ..models.tables.cases import CASES
from ..warehouse.readers import find_sources
from ..warehouse.settings import Settings
from ..warehouse.store.ingest import Staged, ingest, staging
from ..warehouse.store.query import query
from ..warehouse.store.sql_files import read_sql
from ..warehouse.store.workspace import Workspace
from .execution.metadata import columns_of, stored_rows
from .execution.partitions import PERTURBATIONS, register, time_keys
from .execution.planning import check_can_clear
from .execution.progress import progress
from .execution.run_options import RunOptions


class Sources(dg.Config):
    paths: list[str] = Field(default=[], description="Files and folders; by default, the inbox.")
    perturbations: list[str] = Field(default=[], description="Refuse a source that they miss.")


@dg.asset(group_name="inputs", metadata=columns_of(CASES))
def cases(
    context: dg.AssetExecutionContext, config: Sources, options: RunOptions
) -> dg.MaterializeResult:
    """Every input table. A source that fails a Pandera schema or a check stops the run here."""
    workspace = options.workspace()
    paths = find_sources(config.paths) if config.paths else _in_inbox(workspace)
    warnings = load_sources(context.instance, options, paths, config.perturbations)
    for warning in warnings:
        context.log.warning(warning)
    notes = {"warnings": "\n".join(warnings)} if warnings else {}
    return dg.MaterializeResult(metadata=stored_rows(workspace, CASES) | notes)


def load_sources(
    instance: dg.DagsterInstance,
    options: RunOptions,
    paths: Sequence[Path],
    perturbations: Sequence[str] = (),
) -> list[str]:
    """Store the markets at `paths`, all or none, and give them partitions. Returns warnings."""
    workspace, settings = options.workspace(), options.settings()
    warnings = []
    with (
        progress("reading", len(paths)) as advance,
        staging(
            workspace,
            paths,
            lambda market: check_can_clear(market, settings, perturbations),
            advance,
        ) as staged,
    ):
        _check_periods(staged, options.periods)
        for source in staged:
            warnings += ingest(workspace, source)
    sync_partitions(instance, workspace, settings)
    return warnings


def sync_partitions(instance: dg.DagsterInstance, workspace: Workspace, settings: Settings) -> None:
    """Give each stored period and day, and each perturbation in the settings, a partition."""
    with workspace.lock("partitions"):
        stored = query(workspace, read_sql("selected_cases"), sources=[], periods=[])
        for dimension, keys in time_keys(stored).items():
            register(instance, dimension, keys)
        register(instance, PERTURBATIONS.name, settings.all_perturbations())


def _in_inbox(workspace: Workspace) -> list[Path]:
    try:
        return find_sources([workspace.inbox])
    except InputError:
        return []  # An empty inbox must not block a backfill of what is stored.


def _check_periods(staged: Sequence[Staged], periods: Sequence[int]) -> None:
    if staged and periods:
        held = pl.concat(source.cases() for source in staged)["trading_period"]
        if not held.is_in(list(periods)).any():
            names = ", ".join(source.name for source in staged)
            raise InputError(
                f"{names}: no case in the periods asked for; "
                f"the cases lie in periods {held.min()} to {held.max()}"
            )
