"""The summary tables. They are made in the draft that changes their results, so never lag."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import duckdb

from ...models.tables.cases import CASE_WEIGHTS, CASES
from ...models.tables.results import CLEARING_RUNS, NODAL_PRICES
from ...models.tables.spec import Table
from ..schemas.tables import SUMMARIES
from .days import Draft, Part, editing, parts_of
from .layout import Layout
from .manifest import DamageError
from .sql_files import read_sql
from .versions import digest


def summarize(draft: Draft, parts: Iterable[Part], tables: Iterable[Table] = SUMMARIES) -> None:
    """Remake the summaries of these parts from the draft's results."""
    with duckdb.connect(config={"temp_directory": ""}) as db:
        for table in (CASES, CASE_WEIGHTS):
            db.register(table.name, draft.read(table).to_arrow())
        for part in parts:
            for table in (CLEARING_RUNS, NODAL_PRICES):
                db.register(table.name, draft.read(table, part).to_arrow())
            db.register("clearing_weights", db.sql(read_sql("clearing_weights")).pl().to_arrow())
            for table in tables:
                rows = table.conform(db.sql(read_sql(table.name)).pl())
                draft.write(table, rows, part)


def refresh_summary(workspace: Layout, table: Table) -> None:
    """Remake `table` on each day, if its SQL has changed since it was last checked."""
    stamp = _stamp(workspace, table)
    if stamp.exists() and stamp.read_bytes() == _version(table):
        return
    for day in workspace.dates() if stamp.exists() else []:
        # The repair of a damaged day remakes its summaries.
        with suppress(DamageError), editing(workspace, day) as draft:
            summarize(draft, parts_of(draft.read(CLEARING_RUNS)), [table])
    mark_summary_current(workspace, table)


def mark_summary_current(workspace: Layout, table: Table) -> None:
    _stamp(workspace, table).write_bytes(_version(table))


def _stamp(workspace: Layout, table: Table) -> Path:
    return workspace.private / f"{table.name}.version"


def _version(table: Table) -> bytes:
    return digest(read_sql(table.name), read_sql("clearing_weights")).encode()
