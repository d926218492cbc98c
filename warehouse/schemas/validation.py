"""Pandera schemas, made from the data dictionary in `models.tables`."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

import polars as pl

from ...models.errors import InputError
from ...models.tables.spec import REAL, Column, Table

if TYPE_CHECKING:
    from pandera.polars import DataFrameSchema


class TableError(InputError):
    """A fault in one row of a table. `row` counts from 0, so that a reader can name its line."""

    def __init__(self, message: str, table: str, row: int, column: str, cause: str) -> None:
        super().__init__(message, table, row, column, cause)
        self.message, self.table, self.row = message, table, row
        self.column, self.cause = column, cause

    def __str__(self) -> str:
        return self.message

    @classmethod
    def at(
        cls, table: Table, frame: pl.DataFrame, row: int, column: str, cause: str
    ) -> "TableError":
        values = frame.row(row, named=True)
        key = ", ".join(f"{name} {values[name]}" for name in table.key if values[name] is not None)
        message = f"table {table.name}, column {column}: {cause} ({key})"
        return cls(message, table.name, row, column, cause)


@cache
def schema_of(table: Table, with_key: bool = True) -> "DataFrameSchema":
    """The table's columns in order, their types and bounds, and its unique key."""
    import pandera.polars as pa  # takes a second, which commands that validate nothing are spared

    columns = {
        column.name: pa.Column(column.dtype, nullable=True, description=column.description)
        for column in table.columns
    }
    # One check for all values and gaps, since Pandera runs each as a query of its own.
    faults = [fault for column in table.columns for fault, _ in value_faults(column)]
    faults += [pl.col(column.name).is_null() for column in table.columns if not column.optional]
    is_sound = ~pl.any_horizontal(faults or [False]).fill_null(False)
    checks = [pa.Check(lambda data: data.lazyframe.select(is_sound), name="values in bounds")]
    key = list(table.key) if with_key and table.key else None
    return pa.DataFrameSchema(
        columns, checks if faults else [], name=table.name, strict=True, ordered=True, unique=key
    )


def validate(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """Return `frame` if it passes the table's schema; otherwise name its first fault."""
    if frame.schema != table.schema:
        differ = set(frame.schema.items()) ^ set(table.schema.items())
        names = ", ".join(sorted({name for name, _ in differ})) or "their order"
        raise InputError(f"table {table.name}: the columns differ from its schema in {names}")
    if frame.is_empty():
        return frame
    from pandera.errors import SchemaError, SchemaErrors

    # Keys whose hashes all differ are unique, which is far cheaper to see.
    may_repeat = bool(table.key) and frame[list(table.key)].hash_rows().n_unique() < len(frame)
    try:
        schema_of(table, may_repeat).validate(frame)
    except (SchemaError, SchemaErrors) as error:
        _name_the_fault(table, frame)
        raise InputError(f"table {table.name}: {error}") from None
    return frame


def refuse(table: Table, frame: pl.DataFrame, fault: pl.Expr, column: str, cause: str) -> None:
    """Raise for the first row in which `fault` holds. `cause` may name its values: `{bus}`."""
    rows = frame.select(fault.fill_null(False).arg_true().head(1)).to_series()
    if len(rows):
        values = frame.row(rows[0], named=True)
        raise TableError.at(table, frame, rows[0], column, cause.format_map(values))


def value_faults(column: Column) -> Iterator[tuple[pl.Expr, str]]:
    value = pl.col(column.name)
    if column.dtype == REAL:
        yield ~value.is_finite(), "is not a finite number"
    if column.minimum is not None:
        yield value < column.minimum, f"is below the least allowed, {column.minimum:g}"
    if column.maximum is not None:
        yield value > column.maximum, f"is above the most allowed, {column.maximum:g}"
    if column.choices:
        yield ~value.is_in(column.choices), f"is not one of {', '.join(map(str, column.choices))}"


def _name_the_fault(table: Table, frame: pl.DataFrame) -> None:
    """Pandera's report gives no row for a repeated key or a gap, so look for it here."""
    for column in table.columns:
        if not column.optional:
            refuse(table, frame, pl.col(column.name).is_null(), column.name, "needs a value")
        for fault, cause in value_faults(column):
            refuse(table, frame, fault, column.name, f"{{{column.name}!r}} {cause}")
    if table.key:
        repeated = ~pl.struct(table.key).is_first_distinct()
        last = table.key[-1]
        refuse(table, frame, repeated, last, f"{{{last}!r}} repeats an earlier row")
