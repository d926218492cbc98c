"""The asset that loads the files that the user names."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import dagster as dg
import polars as pl
from pydantic import Field

from ..models.errors import InputError
from ..models.tables.cases import CASES
from ..warehouse.readers import find_sources
from ..warehouse.store.ingest import Staged, ingest, staging
from ..warehouse.store.workspace import Workspace
from .execution.keys import register_dates
from .execution.metadata import columns_of, stored_rows
from .execution.planning import check_can_clear
from .execution.progress import progress
from .execution.run_options import RunOptions
from .execution.schema_checks import schema_result, schema_spec
from .execution.work import Work, working

CLAIM = "Every source can be read, and its tables pass their Pandera schemas and agree."


class Sources(dg.Config):
    paths: list[str] = Field(default=[], description="Files and folders; by default, the inbox.")
    perturbations: list[str] = Field(
        default=[], description="Refuse a source that these what-ifs do not fit."
    )
    name: str | None = Field(default=None, description="Store the one source under this name.")


@dg.asset(
    deps=["downloads"],
    group_name="inputs",
    metadata=columns_of(CASES),
    check_specs=[schema_spec("cases", CLAIM)],
)
def cases(
    context: dg.AssetExecutionContext, config: Sources, options: RunOptions
) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
    """Load every input table from the files that you name. If one is refused, none is stored."""
    with working(context, options) as work:
        try:
            paths = find_sources(config.paths) if config.paths else _in_inbox(work.workspace)
            loaded, warnings = load_sources(work, paths, config.perturbations, config.name)
        except InputError as error:
            yield schema_result([str(error)], "Refused")
            raise
    notes = {"warnings": "\n".join(warnings)} if warnings else {}
    sources = {str(day): names for day, names in loaded.items()}
    shown = work.workspace.on(loaded) if loaded else work.workspace
    yield dg.MaterializeResult(
        metadata=stored_rows(shown, CASES) | notes | {"sources": dg.MetadataValue.json(sources)},
        check_results=[schema_result([], f"Sources read: {len(paths)}")],
    )


def load_sources(
    work: Work, paths: Sequence[Path], perturbations: Sequence[str] = (), name: str | None = None
) -> tuple[dict[date, list[str]], list[str]]:
    """Store the markets at `paths`, all or none. Returns each date's sources, and any warnings."""
    workspace, settings, warnings = work.workspace, work.settings, []
    with (
        progress("reading", len(paths)) as advance,
        staging(
            workspace,
            paths,
            lambda market: check_can_clear(market, settings, perturbations),
            advance,
            name,
        ) as staged,
    ):
        _check_periods(staged, work.options.periods)
        for source in staged:
            warnings += ingest(workspace, source)
    dates: dict[date, list[str]] = {}
    for day, own in sorted((day, source.name) for source in staged for day in source.days):
        dates.setdefault(day, []).append(own)
    register_dates(work.instance, workspace, settings, dates)
    for warning in warnings:
        work.warn(warning)
    return dates, warnings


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
