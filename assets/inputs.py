"""The assets of a trading date's inputs. A date that is not yet stored is downloaded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import dagster as dg
import polars as pl

from ..models.errors import InputError
from ..models.tables import INPUT_TABLES
from ..models.tables.spec import CASE_KEY
from ..warehouse.downloads import Fetched, downloading
from ..warehouse.downloads.container import DownloadError
from ..warehouse.downloads.held import date_of, downloaded_file
from ..warehouse.store.days import reading
from ..warehouse.store.inputs import sources_to_reload, stored_sources
from .cases import cases
from .downloads import fetch_date, load_download
from .execution.events import Event, asset_events
from .execution.keys import register_dates
from .execution.metadata import columns_of
from .execution.partitions import A_RUN_A_DATE, DAYS
from .execution.run_options import RunOptions
from .execution.schema_checks import record_rows, schema_spec, with_schema_check
from .execution.work import Made, Work, working

TABLES = tuple(INPUT_TABLES[name] for name in ("energy_offers", "demand", "branches"))

# Each is the mean, over a day's cases, of the total of one column.
_TOTALS = {"energy_offers": ("offered_mw", "quantity_mw"), "demand": ("demand_mw", "load_mw")}


@dataclass
class Obtained:
    """What it took to have a date stored: a download, and the name of a file that was loaded."""

    fetched: Fetched | None = None
    loaded: str | None = None


@dg.multi_asset(
    specs=[
        dg.AssetSpec(
            table.name,
            description=table.description,
            deps=[cases],
            group_name="market",
            metadata=columns_of(table),
            skippable=True,
        )
        for table in TABLES
    ],
    check_specs=[schema_spec(table.name) for table in TABLES],
    partitions_def=DAYS,
    backfill_policy=A_RUN_A_DATE,
    can_subset=True,
)
def inputs(context: dg.AssetExecutionContext, options: RunOptions) -> Iterator[Event]:
    dates = [date.fromisoformat(key) for key in context.partition_keys]
    with working(context, options) as work:
        for day in dates:
            obtain(work, day)
        results = check_inputs(work, dates)
    chosen = {key.to_user_string() for key in context.selected_asset_keys}
    yield from asset_events(context, *(made for made in results if made.asset in chosen))


def obtain(work: Work, day: date, *, refresh: bool = False) -> Obtained:
    """Have the date's cases stored, or say why they cannot be. `refresh` looks for a revision.

    A run that names its sources takes them as they are stored.
    """
    obtained, sources = Obtained(), work.options.sources
    if not sources:
        work.upkeep.mend(work.workspace, day, work.warn)
        with reading(work.workspace, day) as stored:
            has_lost_download = any(date_of(Path(name)) for name in sources_to_reload(stored))
        is_stored = bool(_sources(work, day)) and not has_lost_download
        if refresh or not is_stored:
            obtained.fetched = _download(work, day, refresh)
        obtained.loaded = load_download(work, day, always=not is_stored)
    work.begin(day)
    register_dates(work.instance, work.workspace, work.settings, [day])
    held = _sources(work, day)
    if not set(held) & set(sources or held):
        raise InputError(f"{day}: no case of that date is in {obtained.loaded or 'these sources'}")
    return obtained


def check_inputs(work: Work, dates: Sequence[date]) -> list[Made]:
    """Pandera's verdict on what is stored."""
    results = [Made(table.name) for table in TABLES]
    for day in dates:
        for table, made in zip(TABLES, results, strict=True):
            with reading(work.workspace, day) as stored:
                rows = stored.read(table)
            if record_rows(made, str(day), table, rows) and len(rows) and table.name in _TOTALS:
                name, column = _TOTALS[table.name]
                total = rows.select(pl.sum(column)).item() / rows.select(CASE_KEY).n_unique()
                made.whole[str(day)][f"mean_{name}"] = round(total, 1)
    keys = list(map(str, dates))
    return [with_schema_check(made, list(made.failed.values()), keys) for made in results]


def _sources(work: Work, day: date) -> list[str]:
    with reading(work.workspace, day) as stored:
        return stored_sources(stored)


def _download(work: Work, day: date, refresh: bool) -> Fetched | None:
    """A file that was fetched earlier will do where the container is out of reach."""
    can_do_without = not refresh and downloaded_file(work.workspace, day)
    try:
        with downloading(work.workspace, work.settings.download) as container:
            fetched = fetch_date(work, container, day)
        if not fetched.cases:
            raise DownloadError("; ".join(fetched.faults) or f"{day} is not yet published")
    except (DownloadError, InputError) as error:
        if not can_do_without:
            raise
        if work.settings.download.address():
            work.warn(f"{error}; the file that was downloaded earlier is used")
        return None
    return fetched
