"""How a table is defined. One definition gives its schema, comments, metadata and docs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

TEXT = pl.String()
REAL = pl.Float64()
WHOLE = pl.Int32()
FLAG = pl.Boolean()
DATE = pl.Date()
CLOCK = pl.Datetime("us")


@dataclass(frozen=True)
class Column:
    """A column must be filled, unless it has a `default` or is `optional` (null allowed).

    `refers` names the table in whose key, within the same case, each value must appear.
    `drawn_from` names the table whose column of the same name brings such names into being.
    """

    name: str
    dtype: pl.DataType
    description: str
    default: Any = None
    optional: bool = False
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[Any, ...] = ()
    refers: str | None = None
    drawn_from: str | None = None


@dataclass(frozen=True)
class Table:
    """A table: no two rows share the values of the `key` columns."""

    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]

    @cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: column.dtype for column in self.columns})

    @cached_property
    def _no_rows(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def empty(self) -> pl.DataFrame:
        return self._no_rows.clone()

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Give `frame` this table's columns, order and types, with defaults in the gaps."""
        if unknown := set(frame.columns) - {column.name for column in self.columns}:
            raise ValueError(f"{self.name} has no column {', '.join(sorted(unknown))}")
        if frame.is_empty():
            return self.empty()
        given, filled = {series.name: series for series in frame.get_columns()}, []
        for column in self.columns:
            if (values := given.get(column.name)) is None:
                values = pl.Series([column.default], dtype=column.dtype).new_from_index(
                    0, len(frame)
                )
            elif values.dtype != column.dtype:
                values = values.cast(column.dtype)
            if column.default is not None and values.has_nulls():
                values = values.fill_null(pl.lit(column.default, dtype=column.dtype))
            filled.append(values if column.name in given else values.alias(column.name))
        return pl.DataFrame(filled)


CASE_ID = Column(
    "case_id",
    TEXT,
    "The case: one interval's market problem. For a CSV or MATPOWER market, its name.",
)
TRADING_DATE = Column("trading_date", DATE, "Trading date.")
TRADING_PERIOD = Column("trading_period", WHOLE, "Number of the period in its day.", minimum=1)
INTERVAL_START = Column("interval_start", CLOCK, "Start of the interval on the market's clock.")
OFFER_FORMAT = Column(
    "offer_format", TEXT, "Form of the offers: step, or the piecewise-linear pwl or pwl-local."
)
PERTURBATION = Column(
    "perturbation",
    TEXT,
    "base (no change), noise (random demand), ladder (stepped demand) or a what-if's name.",
)
DRAW = Column(
    "draw", WHOLE, "Number of the random or stepped demand; 0 in base, and 1 in a what-if."
)

CASE_COLUMNS = (CASE_ID, TRADING_DATE, TRADING_PERIOD)
RUN_COLUMNS = (
    CASE_ID,
    INTERVAL_START,
    TRADING_DATE,
    TRADING_PERIOD,
    OFFER_FORMAT,
    PERTURBATION,
    DRAW,
)
CASE_KEY = tuple(column.name for column in CASE_COLUMNS)
RUN_KEY = tuple(column.name for column in RUN_COLUMNS)


def case_table(name: str, description: str, key: tuple[str, ...], *columns: Column) -> Table:
    """A table with a set of rows for each case."""
    return Table(name, description, (*CASE_KEY, *key), (*CASE_COLUMNS, *columns))


def run_table(name: str, description: str, key: tuple[str, ...], *columns: Column) -> Table:
    """A table with a set of rows for each clearing."""
    return Table(name, description, (*RUN_KEY, *key), (*RUN_COLUMNS, *columns))
