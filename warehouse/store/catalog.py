"""Building warehouse.duckdb: a view, with comments, over the Parquet files of each table."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from string import Template

import duckdb

from ...models.tables.spec import CLOCK, DATE, FLAG, REAL, TEXT, WHOLE, Column, Table
from ..schemas.records import CASE_HASHES, LEDGER
from ..schemas.tables import ALL_TABLES, STORED_TABLES, VIEWS
from .files import remove, replacing
from .layout import Layout
from .manifest import Stamp, present_files, write_manifest
from .packing import as_parquet
from .patterns import BLANK, literal
from .publishing import TOKENS
from .sql_files import read_sql
from .versions import RESULT_VERSIONS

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
# The store's own records are macros, so that no list of tables shows them.
_MACRO = Template("CREATE OR REPLACE MACRO benmore$name() AS TABLE $query")
_VERSIONS = Template("FROM (VALUES $rows) AS versions(step, version)")
_COLUMN = Template("$column: {name: $column, type: $type, default_value: $default::VARCHAR}")
_COMMENT = Template("COMMENT ON VIEW $view IS $text")
_COLUMN_COMMENT = Template("COMMENT ON COLUMN $view.$column IS $text")

# An analyst's DuckDB may be older than ours.
_PORTABLE: dict[str, str | bool | int | float | list[str]] = {
    "storage_compatibility_version": "v1.2.0"
}


_SHOWN_RECORDS = (CASE_HASHES, LEDGER)
_BLANK = Table(BLANK, "Has no rows.", (), (Column(BLANK, FLAG, ""),))


def write_empty_day(folder: Path) -> None:
    """DuckDB refuses a pattern that matches no file, so each table has one without rows."""
    stamps = {}
    for table in (*STORED_TABLES, *_SHOWN_RECORDS, _BLANK):
        file, data = folder / table.name / "empty.parquet", as_parquet(table, table.empty())
        stamps[f"{table.name}/{file.name}"] = Stamp.of(data)
        if not file.exists() or file.read_bytes() != data:
            with replacing(file) as draft:
                draft.write_bytes(data)
    for name in present_files(folder).keys() - stamps.keys():
        if not name.startswith(TOKENS):
            remove(folder / name)
    write_manifest(folder, stamps)


def build_twin(workspace: Layout, twin: Path) -> None:
    """Make a private copy of the catalog."""
    with replacing(twin) as draft, duckdb.connect(draft, config=_PORTABLE) as db:
        _define(db, workspace)


def publish(workspace: Layout, twin: Path) -> bool:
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


def _define(db: duckdb.DuckDBPyConnection, workspace: Layout) -> None:
    db.begin()
    db.execute(";\n".join(_statements(workspace)))
    db.commit()


def _statements(workspace: Layout) -> Iterator[str]:
    for table in STORED_TABLES:
        yield _VIEW.substitute(view=_name(table.name), query=_stored_rows(workspace, table))
    for table in _SHOWN_RECORDS:
        yield _MACRO.substitute(name=table.name, query=_stored_rows(workspace, table))
    rows = ", ".join(f"({_text(step)}, {number:d})" for step, number in RESULT_VERSIONS.items())
    yield _MACRO.substitute(name="_versions", query=_VERSIONS.substitute(rows=rows))
    yield from map(_derived_view, VIEWS)
    for table in ALL_TABLES:
        view = _name(table.name)
        yield _COMMENT.substitute(view=view, text=_text(table.description))
        for column in table.columns:
            text = _text(column.description)
            yield _COLUMN_COMMENT.substitute(view=view, column=_name(column.name), text=text)


def _stored_rows(workspace: Layout, table: Table) -> str:
    """The stated schema gives a column's default to files written before it existed.

    DuckDB lists the patterns in order, and then opens the files in order. So the first token is
    gone if a day changed during the listing, and the last if one changed during the reading.
    """
    empty = literal(workspace.empty_day / table.name / "empty.parquet")
    token = f"{literal(workspace.empty_day / TOKENS)}/*.parquet"
    rows = f"{literal(workspace.days)}/*/{table.name}/*.parquet"
    every = ", ".join(map(_text, (empty, token, rows, token)))
    files = _CHOSEN.substitute(table=_text(table.name), every=every)
    return _FILES.substitute(files=files, columns=", ".join(map(_column, table.columns)))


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
