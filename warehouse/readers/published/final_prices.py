"""The Electricity Authority's files of final energy prices, for a day or a month."""

import re
from pathlib import Path

import polars as pl

from ....models.errors import InputError
from ....models.tables.spec import REAL, TEXT, TRADING_DATE, TRADING_PERIOD, Column
from ...schemas.limits import check_file_size
from ...schemas.published_tables import PUBLISHED_PRICES
from ...schemas.trading_dates import periods_in
from ...schemas.validation import TableError, validate
from ..typed.cells import ROW, Spelling, headers_of, read_columns
from ..typed.sheets import Sheet, is_visible, read_csv, squash

_NODE = Column("PointOfConnection", TEXT, "Pricing node.")
_PRICE = Column("DollarsPerMegawattHour", REAL, "Price.")
_COLUMNS = (TRADING_DATE, TRADING_PERIOD, _NODE, _PRICE)


def is_price_file(path: Path) -> bool:
    """Told by the name that the Authority gives it."""
    named = "finalenergyprices" in squash(path.stem) and path.suffix.lower() in (".csv", ".tsv")
    return named and is_visible(path) and path.is_file()


def read_final_prices(path: Path) -> pl.DataFrame:
    """Rows of `published_prices`. The file's name tells whether they are interim."""
    try:
        check_file_size(path)
        sheet = read_csv(path, headers_of(_COLUMNS))
        rows = _rows(sheet, path.name)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except InputError as error:
        advice = r"(, or|;) set \w+ .*in market\.csv"  # this file has no market.csv beside it
        raise InputError(re.sub(advice, "; use the file as it was published", str(error))) from None
    interim = re.search(r"prices_(i|incomplete)(?![a-z])", path.stem, re.IGNORECASE)
    rows = rows.with_columns(
        node=pl.col(_NODE.name).str.to_uppercase(), price=_PRICE.name, is_final=not interim
    ).unique([*PUBLISHED_PRICES.key, "price"], keep="first", maintain_order=True)
    prices = rows.select(PUBLISHED_PRICES.schema.names())
    try:
        validate(PUBLISHED_PRICES, prices)
    except TableError as error:
        raise sheet.error(rows[ROW][error.row], error.column, error.cause) from None
    last_periods = rows.sort("trading_period").unique("trading_date", keep="last")
    for day, period, row in last_periods.select("trading_date", "trading_period", ROW).rows():
        if period > periods_in(day):
            raise sheet.error(row, "trading_period", f"{day} has only {periods_in(day)} periods")
    return prices.sort("trading_date", "node", "trading_period")


def _rows(sheet: Sheet, name: str) -> pl.DataFrame:
    """A date in the file's name must fit its rows, and so settles whether 9/06 is in June."""
    named = re.match(r"([0-9]{8}|[0-9]{6})_", name)
    faults = []
    for date_order in ("dmy", "mdy") if named else (None,):
        try:
            rows = read_columns(sheet, _COLUMNS, Spelling(date_order=date_order))
            _check(sheet, rows, named[1] if named else "")
        except InputError as error:
            faults.append(error)
        else:
            return rows
    raise faults[0]


def _check(sheet: Sheet, rows: pl.DataFrame, stamp: str) -> None:
    if absent := [column.name for column in _COLUMNS if column.name not in rows.columns]:
        raise sheet.error(None, None, f"it has no column {', '.join(absent)}")
    if rows.is_empty():
        raise sheet.error(None, None, "it holds no prices")
    strays = rows.filter(~pl.col("trading_date").dt.strftime("%Y%m%d").str.starts_with(stamp))
    if len(strays):
        cause = f"{strays['trading_date'][0]} does not fit the {stamp} in the file's name"
        raise sheet.error(strays[ROW][0], "trading_date", cause)
