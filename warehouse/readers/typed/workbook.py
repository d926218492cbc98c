"""Workbooks as grids of text. The work follows the cells that are filled, however far apart."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from ....models.errors import InputError
from ...schemas import limits
from .sheets import Merged, Sheet, plain_text

_Cells = dict[int, dict[int, str]]
"""Text by row and column."""

_EMPTY_CELLS = re.compile(rb'<c r="[^<>]*(?:/>|></c>)')
_EMPTY_ROWS = re.compile(rb'<row r="[^<>]*(?:/>|></row>)')
_FORMULA = re.compile(rb"[<:]f[ />]")
_SPARE_CELLS = 2_000_000
"""Empty or merged cells that a sheet may hold among its values, beyond 20 for each of them."""


def read_workbook(path: Path) -> dict[str, Sheet]:
    """Every sheet that is not empty, by its name."""
    if path.suffix.lower() not in (".xlsx", ".xlsm"):
        raise InputError(f"{path.name}: save the workbook as .xlsx")
    import openpyxl

    sheets = {}
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.check_count(size, limits.MAX_TEXT_BYTES, f"unpacked bytes in {path.name}")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            for page in openpyxl.load_workbook(file, read_only=True).worksheets:
                cells, merged = ({}, []) if page.title.startswith("_") else _read_page(page)
                if cells:
                    sheets[page.title] = _sheet(f"{path.name}, sheet {page.title}", cells, merged)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zip, XML or openpyxl, in many ways
        raise InputError(f"{path.name}: not a readable .xlsx workbook ({error})") from None
    return sheets


def _read_page(page: Any) -> tuple[_Cells, list[Any]]:
    """The filled cells and the merged ranges.

    openpyxl's rows leave out the ranges and fill every gap with empty cells; its parser does not.
    """
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    with page._get_source() as source:
        xml = _without_empty_cells(source)
    book = page.parent

    def parser(data_only: bool) -> Any:
        strings, dates = page._shared_strings, book._date_formats
        return WorkSheetParser(io.BytesIO(xml), strings, data_only, book.epoch, dates)

    written = parser(False).parse() if _FORMULA.search(xml) else ()
    formulas = {(c["row"], c["column"]) for _, row in written for c in row if c["data_type"] == "f"}
    values, cells = parser(True), {}
    for _, row in values.parse():
        for cell in (ReadOnlyCell(page, **fields) for fields in row):
            if text := _cell_text(cell, (cell.row, cell.column) in formulas):
                cells.setdefault(cell.row, {})[cell.column] = text
    return cells, list(values.merged_cells.mergeCell) if values.merged_cells else []


def _without_empty_cells(source: IO[bytes]) -> bytes:
    """A sheet formatted down to its last row lists a million rows that hold nothing."""
    kept, rest = [], b""
    while chunk := source.read(1 << 20):
        whole, mark, rest = (rest + chunk).rpartition(b"</row>")
        if not mark:
            whole, rest = rest, b""
        kept.append(_EMPTY_ROWS.sub(b"", _EMPTY_CELLS.sub(b"", whole + mark)))
    return b"".join([*kept, rest])


def _cell_text(cell: Any, is_formula: bool) -> str:
    """What the cell shows. A formula with no stored result must not pass for an empty cell."""
    value = cell.value
    if value is None:
        return "#UNCALCULATED!" if is_formula and cell.data_type == "n" else ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) in (int, float):
        style = cell.number_format or ""
        if re.fullmatch(r"[0#,.]+ ?%", style):
            return f"{Decimal(repr(value)).scaleb(2):f}%"
        if type(value) is int and re.fullmatch("0+", style):
            return str(value).zfill(len(style))
    return plain_text(str(value)).strip()


def _sheet(place: str, cells: _Cells, merged: list[Any]) -> Sheet:
    """Only the rows and columns that hold something. A merged value holds in each that it spans."""
    from openpyxl.utils import get_column_letter

    numbers = sorted(cells)
    columns = sorted({column for row in cells.values() for column in row})
    places = {column: index for index, column in enumerate(columns)}
    room = _SPARE_CELLS + 20 * sum(map(len, cells.values()))

    def take(count: int) -> None:
        nonlocal room
        if (room := room - count) < 0:
            raise InputError(f"{place}: its cells are scattered, and make no table")

    alone = {number for number, row in cells.items() if len(row) == 1}
    for span in merged:
        if not (text := cells.get(span.min_row, {}).get(span.min_col)):
            continue
        down = numbers[bisect_left(numbers, span.min_row) : bisect_right(numbers, span.max_row)]
        across = columns[places[span.min_col] : bisect_right(columns, span.max_col)]
        if span.min_row in alone:
            across = across[:1]  # a title or a remark
        take(len(down) * len(across))
        for number in down:
            for column in across:
                cells[number].setdefault(column, Merged(text))
    rows = []
    for number in numbers:
        width = places[max(cells[number])] + 1
        take(width)
        rows.append((number, [cells[number].get(column, "") for column in columns[:width]]))
    return Sheet(place, rows, letters=tuple(map(get_column_letter, columns)))
