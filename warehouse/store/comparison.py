"""One day's prices beside the published ones, read from that day's files alone."""

from collections.abc import Sequence
from typing import NamedTuple

import duckdb
import polars as pl

from ...models.tables.cases import CASE_WEIGHTS
from ...models.tables.results import CLEARING_RUNS, RESERVE_PRICES
from ..schemas.published_tables import (
    PUBLISHED_COMPARISON,
    PUBLISHED_PRICES,
    PUBLISHED_RESERVE_COMPARISON,
    PUBLISHED_RESERVE_PRICES,
)
from ..schemas.summary_tables import PERIOD_PRICES, PERIOD_RESERVE_PRICES
from .days import Day, Part
from .sql_files import read_sql

# A forecast or a single dispatch is not what final prices are made of.
_NOT_FINAL = "(?i)^(NRS[SL]|PRS[SL]|RTD|RTP|WDS)_"


class Comparison(NamedTuple):
    """The rows of the two views, and each source's published periods in which it has no prices.

    Of those `unpriced` periods, some have `failed` and the others have not been cleared in full.
    """

    energy: pl.DataFrame
    reserve: pl.DataFrame
    unpriced: pl.DataFrame


def compare(day: Day, sources: Sequence[str] = ()) -> Comparison | None:
    """For `sources`, or all if none is named. None if the day has nothing to set side by side."""
    published = {each.name: day.read(each) for each in (PUBLISHED_PRICES, PUBLISHED_RESERVE_PRICES)}
    is_chosen = ~pl.col("source").str.contains(_NOT_FINAL)
    if sources:
        is_chosen &= pl.col("source").is_in(list(sources))
    weights = day.read(CASE_WEIGHTS).filter(is_chosen)
    if weights.is_empty() or not any(map(len, published.values())):
        return None
    frames = published | {
        CASE_WEIGHTS.name: weights,
        PERIOD_PRICES.name: day.read(PERIOD_PRICES).filter(is_chosen),
        **{each.name: day.read(each, Part("base")) for each in (CLEARING_RUNS, RESERVE_PRICES)},
    }
    with duckdb.connect(config={"temp_directory": ""}) as db:
        for name, frame in frames.items():
            db.register(name, frame.to_arrow())
        db.sql(read_sql(PERIOD_RESERVE_PRICES.name)).create_view(PERIOD_RESERVE_PRICES.name)
        names = (PUBLISHED_COMPARISON.name, PUBLISHED_RESERVE_COMPARISON.name, "published_unpriced")
        return Comparison(*(db.sql(read_sql(name)).pl() for name in names))
