"""A user's own table for a what-if: any columns, in a CSV, Excel or Parquet file."""

import re
from pathlib import Path

import polars as pl

from ...models.errors import InputError
from ...models.names import suggest
from ...models.tables import INPUT_TABLES
from ...models.tables.spec import CLOCK, DATE, FLAG, REAL, TEXT, Column
from ..schemas.limits import check_file_size
from .typed.cells import OFFSET, Spelling, type_cells
from .typed.dates import readings
from .typed.layout import ROW, Grid, body_of, text_of
from .typed.sheets import HEADER_ROWS, Merged, Sheet, read_csv, squash
from .typed.workbook import read_workbook

# A column that shares its name with one of these shares its type, so that the two can be joined.
_KNOWN = {
    squash(column.name): column
    for table in INPUT_TABLES.values()
    for column in table.columns
    if column.name in table.key or column.name in ("node", "trader", "island", "interval_start")
}
_NUMBER = re.compile(
    r"[-+−–(]?([A-Z]{0,2}\$|[€£¥])? ?[-−]?[.,]?\d[\d.,'’ ]*(e[-+]?\d+)?\W{0,3}", re.I
)
_CODE = re.compile(r"0\d+")


def read_user_table(path: Path, name: str, sheet_name: str = "") -> pl.DataFrame:
    """Of a workbook it is the sheet named, the one with the table's `name`, or the only one."""
    suffix = path.suffix.lower()
    try:
        check_file_size(path)
        if suffix == ".parquet":
            return _read_parquet(path)
        if suffix in (".csv", ".tsv", ".txt"):
            return _typed(read_csv(path, _KNOWN))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    if suffix not in (".xlsx", ".xlsm", ".xls", ".ods"):
        raise InputError(f"{path.name}: a table is a .csv, .xlsx or .parquet file")
    sheets = read_workbook(path)
    named = [own for title, own in sheets.items() if squash(title) == squash(sheet_name or name)]
    if not named and (sheet_name or len(sheets) != 1):
        cause = f"no sheet {sheet_name or name!r}{suggest(sheet_name or name, sheets)}"
        raise InputError(f'{path.name}: {cause} (name one as in "{path.name}#Sheet1")')
    return _typed([*named, *sheets.values()][0])


def _read_parquet(path: Path) -> pl.DataFrame:
    try:
        return pl.read_parquet(path.read_bytes())
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"{path.name}: not a readable Parquet file ({error})") from None


def _typed(sheet: Sheet) -> pl.DataFrame:
    at = _header_row(sheet)
    number, header = sheet.rows[at]
    places: dict[str, int] = {}
    for index, cell in enumerate(header):
        name = _KNOWN[squash(cell)].name if squash(cell) in _KNOWN else _identifier(cell)
        if name in places:
            raise sheet.error(number, repr(cell), f"a second column for {name}")
        if name:
            places[name] = index
    text = text_of(body_of(sheet, at, places.values(), ()), places)
    if text.is_empty():
        raise sheet.error(None, None, "it has no rows under its column names")
    columns = [Column(name, _type_of(text[name]), "") for name in places]
    rows = type_cells(sheet, Grid(text), columns, Spelling(has_settings=False))
    if OFFSET in rows.columns:  # the input tables' times are those of the market's clock
        ahead = pl.duration(minutes=pl.col(OFFSET).fill_null(0).cast(pl.Int64))
        rows = rows.with_columns(pl.col(CLOCK) + ahead)
    return rows.drop(ROW, OFFSET, strict=False)


def _header_row(sheet: Sheet) -> int:
    """The first row that has a column of an input table, or else the first past any title."""
    if not sheet.rows:
        raise sheet.error(None, None, "it is empty; it needs at least a row of column names")
    top = [
        [c for c in row if c and not isinstance(c, Merged)] for _, row in sheet.rows[:HEADER_ROWS]
    ]
    widest = max(map(len, top))
    wide = [at for at, row in enumerate(top) if 2 * len(row) > widest]
    at = next((at for at in wide if any(squash(cell) in _KNOWN for cell in top[at])), wide[0])
    if all(map(_NUMBER.fullmatch, top[at])):
        raise sheet.error(sheet.rows[at][0], None, "the first row must name the columns")
    return at


def _identifier(header: str) -> str:
    """`Fuel cost ($/MWh)` is `fuel_cost_mwh` in SQL."""
    return re.sub(r"\W+", "_", header.lower()).strip("_")


def _type_of(cells: pl.Series) -> pl.DataType:
    """What most of the cells are. One that is not is then refused, rather than taken as text."""
    if squash(cells.name) in _KNOWN:
        return _KNOWN[squash(cells.name)].dtype
    values = cells.drop_nulls().unique(maintain_order=True).head(1000).to_list()
    if any(map(_CODE.fullmatch, values)):
        return TEXT
    written = [value for value in values if not re.fullmatch(r"\d+([.,]\d+)?", value)]
    moments = [moment for value in written for moment in list(readings(value).values())[:1]]
    if 2 * len(moments) > len(values):
        return CLOCK if any(moment.hour or moment.minute for moment in moments) else DATE
    if 2 * sum(bool(_NUMBER.fullmatch(value)) for value in values) >= len(values):
        return REAL
    return FLAG if {value.lower() for value in values} <= {"true", "false"} else TEXT
