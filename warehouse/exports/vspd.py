"""vSPD's result files. sql/vspd/ has a query for each, whose columns are its header."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import date, datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple
from zoneinfo import ZoneInfo

import polars as pl
from duckdb import DuckDBPyConnection

from ...models.tables.results import RESULT_TABLES
from ..readers.gdx.times import TIME_ZONE
from ..store.files import replacing, wait_until_free
from ..store.layout import Layout
from ..store.sql_files import read_sql
from .choice import Choice, chosen_cases, dates_to_export, opened
from .notes import Notes
from .spreadsheets import as_text

DECIMALS = {
    "SummaryResults": 5,
    "IslandResults": 5,
    "BusResults": 3,
    "NodeResults": 4,
    "PublishedEnergyPrices": 5,
    "PublishedReservePrices": 5,
    "OfferResults": 4,
    "BidResults": 4,
    "ReserveResults": 3,
    "RiskResults": 4,
    "BranchResults": 5,
    "BrConstraintResults": 5,
    "MNodeConstraintResults": 5,
}
"""Each file, and the decimal places that vSPD gives its numbers."""

_INPUTS_READ = ("nodes", "node_buses", "branches", "branch_constraints", "node_constraints")
_BATCH_ROWS = 50_000
_MOST_THREADS = 4


class Export(NamedTuple):
    files: list[Path]
    notes: Notes


def write_vspd(
    workspace: Layout,
    folder: Path,
    choice: Choice,
    progress: Callable[[Sequence[date]], Iterable[date]] = iter,
) -> Export:
    """Write every file, a date at a time. None takes its name until all are complete.

    As in vSPD, the folder's name is the run's, with which each file's name begins.
    """
    dates, notes = dates_to_export(workspace, choice), Notes()
    for day in choice.dates or (dates if choice.sources else workspace.dates()):
        notes.add(day, {"absent": day not in dates})
    files = {name: folder / f"{folder.name}_{name}_TP.csv" for name in DECIMALS}
    with ExitStack() as drafts, ExitStack() as streams:
        outs = {
            name: streams.enter_context(drafts.enter_context(replacing(file)).open("wb"))
            for name, file in files.items()
        }
        for day in progress(dates):
            with opened(workspace, day, (*RESULT_TABLES, *_INPUTS_READ)) as db:
                _prepare(db, choice)
                notes.add(day, db.sql(read_sql("vspd/gaps")).pl().row(0, named=True))
                for name, out in outs.items():
                    for rows in _batches(db, name):
                        _write(rows, out, DECIMALS[name])
                        if name == "SummaryResults":
                            rows = rows.filter(pl.col("SolveStatus (1=OK)") == 1)
                        notes.empty_cells.update({c.name: c.null_count() for c in rows})
        for file in files.values():  # one that is open in a spreadsheet must hold back them all
            wait_until_free(file)
    return Export(list(files.values()), notes)


def _prepare(db: DuckDBPyConnection, choice: Choice) -> None:
    cases = chosen_cases(db, choice)
    db.register("chosen", cases.with_row_index("place").with_columns(date_time=_times(cases)))
    db.execute("SET threads = least(current_setting('threads'), ?)", [_MOST_THREADS])
    db.execute("SET VARIABLE perturbation = ?", [choice.perturbation])
    db.execute("SET VARIABLE offer_format = ?", [choice.offer_format])
    db.execute(read_sql("vspd/views"))


def _times(cases: pl.DataFrame) -> pl.Series:
    """As in 06-APR-2025 02:25. The second showing of that time, as the clocks go back, is 02;25.

    It is known by an earlier period of its case that starts no sooner, or by New Zealand's numbers.
    """
    start = pl.col("interval_start")
    follows = start <= start.shift().cum_max().over("case_id")
    is_numbered = pl.col("trading_period") == 7 + start.dt.minute() // 30
    in_nz = (pl.col("time_zone") == TIME_ZONE) & pl.col("interval_minutes").is_in([5.0, 30.0])
    is_later = follows | (is_numbered & in_nz)
    label = start.dt.strftime("%d-%b-%Y %H:%M").str.to_uppercase()
    rows = cases.select(start, "time_zone", is_later=is_later, label=label).rows()
    return pl.Series(
        text.replace(":", ";") if later and _is_shown_twice(clock, zone) else text
        for clock, zone, later, text in rows
    )


def _is_shown_twice(clock: datetime, zone: str) -> bool:
    first, second = (clock.replace(tzinfo=ZoneInfo(zone), fold=fold) for fold in (0, 1))
    return first.timestamp() < second.timestamp()


def _batches(db: DuckDBPyConnection, name: str) -> Iterator[pl.DataFrame]:
    """The file's rows. The first batch has none, so that there is a header in any case."""
    reader = db.sql(read_sql(f"vspd/{name}")).to_arrow_reader(_BATCH_ROWS)
    yield pl.DataFrame(reader.schema.empty_table())
    yield from map(pl.DataFrame, reader)


def _write(rows: pl.DataFrame, out: BinaryIO, decimals: int) -> None:
    """Text is quoted, every number has its decimals, and none is a negative zero."""
    cells = []
    for column in rows:
        if column.dtype == pl.String:
            names = column.unique().drop_nulls()
            guarded = {name: text for name in names if (text := as_text(name)) != name}
            cells.append(pl.col(column.name).replace(guarded))
        else:
            number = pl.col(column.name).cast(pl.Float64)
            is_zero = number.abs() <= 0.5 / 10**decimals
            cells.append(pl.when(is_zero).then(0.0).otherwise(number).alias(column.name))
    text = rows.select(cells).write_csv(
        include_header=not out.tell(),
        quote_style="non_numeric",
        float_precision=decimals,
        float_scientific=False,
    )
    out.write(text.encode())
