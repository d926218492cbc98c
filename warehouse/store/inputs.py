"""Reading stored inputs back."""

from collections.abc import Collection

import polars as pl

from ...models.market import Market, of_cases
from ...models.tables import INPUT_TABLES
from ...models.tables.cases import CASE_WEIGHTS, CASES
from ...models.tables.spec import CASE_KEY
from ..schemas.records import CASE_HASHES, SOURCE_HASHES
from .days import Day


def stored_market(day: Day, cases: pl.DataFrame | None = None) -> Market:
    """The day's market, or only these cases of it."""
    market = Market({name: day.read(table) for name, table in INPUT_TABLES.items()})
    return market if cases is None else of_cases(market, cases)


def stored_sources(day: Day) -> list[str]:
    return day.read(CASE_WEIGHTS)["source"].unique().sort().to_list()


def sources_to_reload(day: Day) -> list[str]:
    """The sources whose stored input has lost a file to damage."""
    lacking = day.read(CASE_HASHES).filter(~pl.col("is_whole"))
    if lacking.is_empty():
        return []
    weights = day.read(CASE_WEIGHTS)
    unweighed = set(day.read(SOURCE_HASHES)["source"]) - set(weights["source"])
    return sorted(unweighed | set(weights.join(lacking, on=CASE_KEY, how="semi")["source"]))


def stored_cases(day: Day, sources: Collection[str] = ()) -> pl.DataFrame:
    """The cases of `sources` (all, if none is named) in time order, with their `input_hash`.

    `heaviest` marks each period's main case: the one with the most seconds in one of the sources.
    """
    weights = day.read(CASE_WEIGHTS)
    if sources:
        weights = weights.filter(pl.col("source").is_in(list(sources)))
    return (
        weights.join(day.read(CASES), on=CASE_KEY)
        .sort("seconds", "interval_start", "case_id", descending=[True, False, False])
        .with_columns(heaviest=pl.struct("source", "trading_period").is_first_distinct())
        .group_by(*CASE_KEY, "interval_start", "coupled")
        .agg(pl.col("heaviest").any())
        .join(day.read(CASE_HASHES).select(*CASE_KEY, "input_hash"), on=CASE_KEY)
        .sort("trading_period", "interval_start", "case_id")
    )
