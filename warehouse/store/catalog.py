"""Building warehouse.duckdb: a view, with comments, over the Parquet files of each table."""

import glob
import shutil
from collections.abc import Iterator
from pathlib import Path
from string import Template

import duckdb

from ...models.tables.spec import CLOCK, DATE, FLAG, REAL, TEXT, WHOLE, Column, Table
from ..schemas.tables import ALL_TABLES, STORED_TABLES, VIEWS
from .days import as_parquet
from .files import replacing
from .sql_files import read_sql
from .workspace import Workspace

SQL_TYPES = {
    TEXT: "VARCHAR",
    REAL: "DOUBLE",
    WHOLE: "INTEGER",
    FLAG: "BOOLEAN",
    DATE: "DATE",
    CLOCK: "TIMESTAMP",
}

# DuckDB takes no parameters in a definition, so each value goes through `_text` or `_name`.
_VIEW = Template("CREATE OR REPLACE VIEW $view AS $query")
_FILES = Template("FROM read_parquet($files, hive_partitioning = false, schema = MAP {$columns})")
_COLUMN = Template("$column: {name: $column, type: $type, default_value: $default::VARCHAR}")
_COMMENT = Template("COMMENT ON VIEW $view IS $text")
_COLUMN_COMMENT = Template("COMMENT ON COLUMN $view.$column IS $text")

# An analyst's DuckDB may be older than ours.
_PORTABLE: dict[str, str | bool | int | float | list[str]] = {
    "storage_compatibility_version": "v1.2.0"
}


def build_twin(workspace: Workspace, twin: Path) -> None:
    """Make Benmore's private copy of the catalog, in place of any earlier one."""
    for table in STORED_TABLES:
        # DuckDB refuses a pattern that matches no file, so each table has one without rows.
        with replacing(workspace.days / "0" / table.name / "empty.parquet") as draft:
            draft.write_bytes(as_parquet(table.empty()))
    with replacing(twin) as draft, duckdb.connect(draft, config=_PORTABLE) as db:
        _define(db, workspace)
    for earlier in set(workspace.private.glob("catalog-*.duckdb")) - {twin}:
        earlier.unlink(missing_ok=True)


def publish(workspace: Workspace, twin: Path) -> bool:
    """Update warehouse.duckdb, keeping what the user has put in it. False if it is locked."""
    if not workspace.catalog.exists():
        with replacing(workspace.catalog) as draft:
            shutil.copyfile(twin, draft)
        return True
    try:
        with duckdb.connect(workspace.catalog) as db:
            _define(db, workspace)
    except duckdb.Error:
        return False
    return True


def _define(db: duckdb.DuckDBPyConnection, workspace: Workspace) -> None:
    db.begin()
    db.execute(";\n".join(_statements(workspace)))
    db.commit()


def _statements(workspace: Workspace) -> Iterator[str]:
    for table in STORED_TABLES:
        yield _VIEW.substitute(view=_name(table.name), query=_files_of(workspace, table))
    for table in VIEWS:
        yield _VIEW.substitute(view=_name(table.name), query=read_sql(table.name).rstrip("; \n"))
    for table in ALL_TABLES:
        view = _name(table.name)
        yield _COMMENT.substitute(view=view, text=_text(table.description))
        for column in table.columns:
            text = _text(column.description)
            yield _COLUMN_COMMENT.substitute(view=view, column=_name(column.name), text=text)


def _files_of(workspace: Workspace, table: Table) -> str:
    """The stated schema gives a column's default to files written before it existed."""
    pattern = Path(glob.escape(str(workspace.days)), "*", table.name, "*.parquet")
    columns = ", ".join(map(_column, table.columns))
    return _FILES.substitute(files=_text(str(pattern)), columns=columns)


def _column(column: Column) -> str:
    return _COLUMN.substitute(
        column=_text(column.name),
        type=_text(SQL_TYPES[column.dtype]),
        default="NULL" if column.default is None else _text(str(column.default)),
    )


def _text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"


def _name(value: str) -> str:
    return '"' + value.replace('"', '""') + '"'
