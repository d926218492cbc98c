"""Materializing a range of trading dates, for a study that needs a day as a whole."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import dagster as dg
import polars as pl

from ...models.errors import ClearingError
from ...models.market import Market
from ...models.tables.cases import CASE_WEIGHTS
from ...models.tables.spec import CASE_KEY, Table
from ...warehouse.schemas.validation import TableError
from ...warehouse.settings import Settings
from ...warehouse.store.days import reading
from ...warehouse.store.inputs import stored_cases, stored_market
from ...warehouse.store.ledger import LEDGER, Frames, missing, store
from ..inputs import cases as loaded_cases
from .metadata import columns_of, rows_of
from .partitions import DAYS, RANGE_RUNS
from .planning import check_can_clear, entries_for
from .run_options import RunOptions
from .workers import Workers


@dataclass(frozen=True)
class DayStep:
    """Work done for each source and trading date, on the heaviest case of each period.

    `name` is its key in `warehouse.tables.DAY_STEPS`, and the UI shows `table`. `make` runs in
    this process and may spread tasks over the workers; a ClearingError fails that day alone.
    `options` gives the settings that it reads, so that changing them remakes its results.
    """

    name: str
    table: Table
    make: Callable[[Market, Settings, Workers], Frames]
    options: Callable[[Settings], object] = lambda settings: None


def day_asset(step: DayStep, description: str) -> dg.AssetsDefinition:
    """The asset of a step, named after its table."""

    @dg.asset(
        name=step.table.name,
        description=description,
        deps=[loaded_cases],
        partitions_def=DAYS,
        backfill_policy=RANGE_RUNS,
        group_name="studies",
        metadata=columns_of(step.table),
    )
    def made(context: dg.AssetExecutionContext, options: RunOptions) -> dg.MaterializeResult:
        return materialize_days(context, options, step)

    return made


def materialize_days(
    context: dg.AssetExecutionContext, options: RunOptions, step: DayStep
) -> dg.MaterializeResult:
    """Make each of the run's days that is not up to date. If some fail, the rest are kept."""
    workspace, made, faults = options.workspace(), {}, []
    with Workers(options.settings()) as workers:
        for key in context.partition_keys:
            trading_date, earlier_faults = date.fromisoformat(key), len(faults)
            with reading(workspace, trading_date) as day:
                sources = set(day.read(CASE_WEIGHTS)["source"])
            for source in sorted(sources & set(options.sources or sources)):
                try:
                    _make(options, step, trading_date, source, workers)
                except ClearingError as error:
                    faults.append(f"{key}, {source}: {error.status}: {error}")
                except TableError as error:
                    faults.append(f"{key}, {source}: invalid_result: {error}")
            if len(faults) == earlier_faults:
                with reading(workspace, trading_date) as day:
                    made[key] = rows_of(day.read(step.table))
    for key, metadata in made.items():
        if faults:
            context.log_event(dg.AssetMaterialization(context.asset_key, None, metadata, key))
        else:
            context.add_asset_metadata(metadata, partition_key=key)
    if faults:
        raise dg.Failure("\n  ".join(["these days failed; any others are kept", *faults]))
    return dg.MaterializeResult()


def _make(
    options: RunOptions, step: DayStep, trading_date: date, source: str, workers: Workers
) -> None:
    workspace, settings = options.workspace(), options.settings()
    with reading(workspace, trading_date) as day:
        cases = stored_cases(day, [source]).filter("heaviest")
        if options.periods:
            asked = pl.col("trading_period").is_in(options.periods)
            cases = cases.filter(asked | (asked.any().over("case_id") & pl.col("coupled")))
        own = (step.options(settings), cases.select(CASE_KEY).rows())
        entries = LEDGER.conform(
            entries_for(cases, step.name, settings, own).with_columns(
                offer_format=pl.lit(""), perturbation=pl.lit(""), source=pl.lit(source)
            )
        )
        if missing(day, entries).is_empty():
            return
        market = stored_market(day, cases)
    market = market.replace(case_weights=market["case_weights"].filter(source=source))
    check_can_clear(market, settings)
    if store(workspace, trading_date, entries, step.make(market, settings, workers)).is_empty():
        raise ClearingError("revised", "the day's input changed meanwhile; run it again")
