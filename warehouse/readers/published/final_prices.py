"""The Electricity Authority's files of final energy and reserve prices, for a day or a month."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from ....models.errors import InputError
from ....models.tables.spec import REAL, TEXT, TRADING_DATE, TRADING_PERIOD, Column, Table
from ...schemas.published_tables import PUBLISHED_PRICES, PUBLISHED_RESERVE_PRICES, in_order
from ...schemas.trading_dates import periods_in
from ...schemas.validation import TableError, validate
from ..typed.cells import Spelling, read_columns
from ..typed.headers import headers_of
from ..typed.layout import ROW
from ..typed.sheets import HEADER_ROWS, Sheet, read_csv, squash
from .files import is_named, reading_published

_NODE = Column("PointOfConnection", TEXT, "Pricing node.")
_PRICE = Column("DollarsPerMegawattHour", REAL, "Price.")
_ISLAND = Column("Island", TEXT, "Island.", choices=("NI", "SI"))


@dataclass(frozen=True)
class _Layout:
    """`place` is a node or an island. A file of reserve prices has one price for each class."""

    table: Table
    place: Column
    prices: tuple[Column, ...]

    @property
    def columns(self) -> tuple[Column, ...]:
        return TRADING_DATE, TRADING_PERIOD, self.place, *self.prices

    def fit(self, sheet: Sheet) -> int:
        """The most of this layout's headers that one row shows."""
        known, rows = headers_of(self.columns), sheet.rows[:HEADER_ROWS]
        return max((sum(squash(cell) in known for cell in row) for _, row in rows), default=0)

    def as_table(self, rows: pl.DataFrame) -> pl.DataFrame:
        place = pl.col(self.place.name).str.to_uppercase()
        if self.table is PUBLISHED_PRICES:
            return rows.with_columns(node=place, price=self.prices[0].name)
        return pl.concat(
            rows.with_columns(island=place, reserve_class=pl.lit(each.name[:3]), price=each.name)
            for each in self.prices
        ).sort(ROW, maintain_order=True)


_ENERGY = _Layout(PUBLISHED_PRICES, _NODE, (_PRICE,))
_UNTIL_2021 = _Layout(
    PUBLISHED_PRICES, replace(_NODE, name="Node"), (replace(_PRICE, name="Price"),)
)
_RESERVE = _Layout(
    PUBLISHED_RESERVE_PRICES,
    _ISLAND,
    tuple(replace(_PRICE, name=f"{kind}{_PRICE.name}") for kind in ("FIR", "SIR")),
)


def is_price_file(path: Path) -> bool:
    return is_named(path, "final(energy|reserve)prices|^[0-9]{6,8}finalprices")


def read_final_prices(path: Path) -> pl.DataFrame:
    """Rows of `published_prices` or of `published_reserve_prices`.

    The file's name tells which, and whether they are interim.
    """
    layouts = [_RESERVE] if "finalreserveprices" in squash(path.stem) else [_ENERGY, _UNTIL_2021]
    with reading_published(path):
        sheet = read_csv(path, headers_of([each for own in layouts for each in own.columns]))
        layout = max(layouts, key=lambda each: each.fit(sheet))
        rows = _rows(sheet, layout.columns, path.name)
    table = layout.table
    interim = re.search(r"prices_(i|incomplete)(?![a-z])", path.stem, re.IGNORECASE)
    rows = layout.as_table(rows).with_columns(is_final=not interim)
    rows = rows.unique([*table.key, "price"], keep="first", maintain_order=True)
    prices = rows.select(table.schema.names())
    try:
        validate(table, prices)
    except TableError as error:
        raise sheet.error(rows[ROW][error.row], error.column, error.cause) from None
    last_periods = rows.sort("trading_period").unique("trading_date", keep="last")
    for day, period, row in last_periods.select("trading_date", "trading_period", ROW).rows():
        if period > periods_in(day):
            raise sheet.error(row, "trading_period", f"{day} has only {periods_in(day)} periods")
    return in_order(table, prices)


def _rows(sheet: Sheet, columns: Sequence[Column], name: str) -> pl.DataFrame:
    """A date in the file's name must fit its rows, and so settles whether 9/06 is in June."""
    named = re.match(r"([0-9]{8}|[0-9]{6})_", name)
    faults = []
    for date_order in ("dmy", "mdy") if named else (None,):
        try:
            rows = read_columns(sheet, columns, Spelling(date_order=date_order))
            _check(sheet, columns, rows, named[1] if named else "")
        except InputError as error:
            faults.append(error)
        else:
            return rows
    raise faults[0]


def _check(sheet: Sheet, columns: Sequence[Column], rows: pl.DataFrame, stamp: str) -> None:
    if absent := [column.name for column in columns if column.name not in rows.columns]:
        raise sheet.error(None, None, f"it has no column {', '.join(absent)}")
    if rows.is_empty():
        raise sheet.error(None, None, "it holds no prices")
    strays = rows.filter(~pl.col("trading_date").dt.strftime("%Y%m%d").str.starts_with(stamp))
    if len(strays):
        cause = f"{strays['trading_date'][0]} does not fit the {stamp} in the file's name"
        raise sheet.error(strays[ROW][0], "trading_date", cause)
