"""`benmore sql`."""

import sys
from enum import StrEnum
from typing import Annotated, Any

import typer

from ...models.errors import InputError
from ...warehouse.store.workspace import Workspace
from .options import Dir
from .printing.output import print_csv, print_json, print_table


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def sql(
    query: Annotated[str, typer.Argument(help="DuckDB SQL, or - to read it from standard input.")],
    style: Annotated[Format, typer.Option("--format", case_sensitive=False)] = Format.table,
    folder: Dir = None,
) -> None:
    """Query the warehouse. "SHOW TABLES" lists what it holds."""
    import duckdb

    from ...warehouse.store.query import retrying

    text = sys.stdin.read() if query == "-" else query

    def read(db: duckdb.DuckDBPyConnection) -> tuple[list[str], list[Any]]:
        if not db.extract_statements(text):
            raise InputError("the query is empty")
        db.execute(text)
        return [column[0] for column in db.description or ()], db.fetchall()

    try:
        columns, rows = retrying(Workspace.at(folder).open(), read, own_views=True)
    except duckdb.Error as error:
        raise InputError(str(error)) from None
    printers = {Format.table: print_table, Format.csv: print_csv, Format.json: print_json}
    printers[style](columns, rows)
