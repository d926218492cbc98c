"""Building warehouse.duckdb: a view, with comments, over the Parquet files of each table."""

import glob
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from string import Template

import duckdb

from ...models.tables.spec import CLOCK, DATE, FLAG, REAL, TEXT, WHOLE, Column, Table
from ..schemas.tables import ALL_TABLES, STORED_TABLES, VIEWS
from .days import Day, as_parquet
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
# `query.connect` sets this variable, to read the files of a few dates and list no others.
_CHOSEN = Template("coalesce((getvariable('benmore_files')::MAP(TEXT, TEXT[]))[$table], [$every])")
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
        with replacing(workspace.empty_day / table.name / "empty.parquet") as draft:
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


def connect_to_day(day: Day, tables: Iterable[Table]) -> duckdb.DuckDBPyConnection:
    """A database in which these tables and views hold one day's rows, and read no other's."""
    db = duckdb.connect(config={"temp_directory": ""})
    for table in tables:
        if table in VIEWS:
            db.execute(_derived_view(table))
        elif any((day.folder / table.name).glob("*.parquet")):
            db.execute(_stored_view(table, Path(glob.escape(str(day.folder)))))
        else:
            db.register(table.name, table.empty().to_arrow())
    return db


def _define(db: duckdb.DuckDBPyConnection, workspace: Workspace) -> None:
    db.begin()
    db.execute(";\n".join(_statements(workspace)))
    db.commit()


def _statements(workspace: Workspace) -> Iterator[str]:
    for table in STORED_TABLES:
        yield _stored_view(table, Path(glob.escape(str(workspace.days)), "*"))
    yield from map(_derived_view, VIEWS)
    for table in ALL_TABLES:
        view = _name(table.name)
        yield _COMMENT.substitute(view=view, text=_text(table.description))
        for column in table.columns:
            text = _text(column.description)
            yield _COLUMN_COMMENT.substitute(view=view, column=_name(column.name), text=text)


def _stored_view(table: Table, folders: Path) -> str:
    """The stated schema gives a column's default to files written before it existed."""
    every = _text(str(folders / table.name / "*.parquet"))
    files = _CHOSEN.substitute(table=_text(table.name), every=every)
    query = _FILES.substitute(files=files, columns=", ".join(map(_column, table.columns)))
    return _VIEW.substitute(view=_name(table.name), query=query)


def _derived_view(table: Table) -> str:
    return _VIEW.substitute(view=_name(table.name), query=read_sql(table.name).rstrip("; \n"))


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
