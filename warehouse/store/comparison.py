"""One day's prices beside the published ones, read from that day's files alone."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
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
from .days import Day, Part, file_of
from .files import replacing
from .layout import Layout
from .sql_files import read_sql
from .versions import digest

TOLERANCE = 0.01
MARGIN = TOLERANCE + 1e-9

# A forecast or a single dispatch is not what final prices are made of.
_NOT_FINAL = "(?i)^(NRS[SL]|PRS[SL]|RTD|RTP|WDS)_"


class Comparison(NamedTuple):
    """The rows of the two views, and each source's published periods in which it has no prices.

    Of those `unpriced` periods, some have `failed` and the others have not been cleared in full.
    """

    energy: pl.DataFrame
    reserve: pl.DataFrame
    unpriced: pl.DataFrame
    has_all_sources: bool


def schedule_of(source: str) -> str | None:
    """The kind of forecast or dispatch that a source is, such as NRSL. None for any other."""
    found = re.match(_NOT_FINAL, source)
    return found[1].upper() if found else None


def compare(day: Day, sources: Sequence[str] = ()) -> Comparison | None:
    """For `sources`, or all if none is named. None if the day has nothing to set side by side."""
    published = {each.name: day.read(each) for each in (PUBLISHED_PRICES, PUBLISHED_RESERVE_PRICES)}
    is_chosen = ~pl.col("source").str.contains(_NOT_FINAL)
    every = day.read(CASE_WEIGHTS).filter(is_chosen)
    if sources:
        is_chosen &= pl.col("source").is_in(list(sources))
    weights = every.filter(is_chosen)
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
        energy, reserve, unpriced = (db.sql(read_sql(name)).pl() for name in names)
    return Comparison(energy, reserve, unpriced, len(weights) == len(every))


def record_verdict(workspace: Layout, day: Day, verdict: str) -> None:
    """Keep a few words on a comparison of all the day's sources."""
    with replacing(_verdict_file(workspace, day)) as draft:
        draft.write_text(f"{_compared_files(day)} {verdict}", encoding="utf-8")


def last_verdict(workspace: Layout, day: Day) -> str | None:
    """None if either side's prices have changed since."""
    with suppress(FileNotFoundError):
        text = _verdict_file(workspace, day).read_text(encoding="utf-8", errors="replace")
        state, _, verdict = text.partition(" ")
        return verdict if state == _compared_files(day) else None


def _verdict_file(workspace: Layout, day: Day) -> Path:
    return workspace.private / "published-verdicts" / day.folder.name


def _compared_files(day: Day) -> str:
    published = (PUBLISHED_PRICES, PUBLISHED_RESERVE_PRICES, CASE_WEIGHTS)
    own = (file_of(table, Part("base")) for table in (PERIOD_PRICES, RESERVE_PRICES))
    return digest([day.files.get(name) for name in (*map(file_of, published), *own)])
