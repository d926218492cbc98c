"""The summary tables. They are made in the draft that changes their results, so never lag."""

from collections.abc import Iterable

import duckdb

from ...models.tables.cases import CASE_WEIGHTS
from ...models.tables.results import CLEARING_RUNS, NODAL_PRICES
from ...models.tables.spec import Table
from ..schemas.tables import SUMMARIES
from .days import Day, Part, editing, parts_of
from .sql_files import read_sql
from .versions import digest
from .workspace import Workspace


def summarize(draft: Day, parts: Iterable[Part], tables: Iterable[Table] = SUMMARIES) -> None:
    """Remake the summaries of these parts from the draft's results."""
    with duckdb.connect(config={"temp_directory": ""}) as db:
        db.register(CASE_WEIGHTS.name, draft.read(CASE_WEIGHTS).to_arrow())
        for part in parts:
            for table in (CLEARING_RUNS, NODAL_PRICES):
                db.register(table.name, draft.read(table, part).to_arrow())
            for table in tables:
                rows = table.conform(db.sql(read_sql(table.name)).pl())
                draft.write(table, rows, part)


def refresh_summary(workspace: Workspace, table: Table) -> None:
    """Remake `table` on each day, if its SQL has changed since it was last checked."""
    stamp = workspace.private / f"{table.name}.version"
    version = digest(read_sql(table.name))
    if stamp.exists() and stamp.read_text() == version:
        return
    for day in workspace.dates() if stamp.exists() else []:
        with editing(workspace, day) as draft:
            summarize(draft, parts_of(draft.read(CLEARING_RUNS)), [table])
    stamp.write_text(version)
