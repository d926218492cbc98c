"""The rows of the override workbook: one sheet for each kind."""

import logging
from collections.abc import Iterator
from pathlib import Path

from ....models.errors import InputError
from ....models.tables.spec import REAL, Column
from ..typed.cells import Spelling, type_cells
from ..typed.layout import ROW, Grid, text_of
from ..typed.sheets import HEADER_ROWS, Sheet, squash
from ..typed.workbook import read_workbook
from .layout import KINDS, Kind
from .records import Record

log = logging.getLogger("benmore")

_NUMBERS = {"eps": "0", "true": "1", "false": "0"}


def workbook_records(path: Path) -> Iterator[Record]:
    sheets, kinds = read_workbook(path), {squash(kind.sheet): kind for kind in KINDS}
    if not any(squash(name) in kinds for name in sheets):
        raise InputError(
            f"{path.name}: it has no sheet of vSPD 5's override workbook, such as {KINDS[0].sheet}"
            f", but {', '.join(list(sheets)[:5]) or 'nothing'}; an older layout is not read"
        )
    for name, sheet in sheets.items():
        if kind := kinds.get(squash(name)):
            yield from _records(kind, name, sheet)
        elif any({"when", "value"} <= set(map(squash, row)) for _, row in sheet.rows[:-1][:5]):
            log.warning("%s is left out, as vSPD reads no sheet of that name", sheet.place)


def _records(kind: Kind, name: str, sheet: Sheet) -> Iterator[Record]:
    headers = ["When", *kind.columns, "Value"]
    rows = []
    for number, cells in _under(headers, sheet):
        if not any(cells):
            continue
        if not all(cells):
            advice = "; write 0 or EPS for zero" if all(cells[:-1]) else ""
            raise sheet.error(number, headers[cells.index("")], f"it is empty{advice}")
        for header, cell in zip(headers, cells, strict=True):
            if cell.startswith("#"):
                raise sheet.error(number, header, f"{cell!r} is a spreadsheet error")
        rows.append((number, cells))
    values = _values(sheet, rows) if rows else {}
    for number, cells in rows:
        if values.get(number) is None:
            raise sheet.error(number, "Value", f"{cells[-1]!r} is not a number")
        yield Record(kind, f"sheet {name}, row {number}", cells[:-1], values[number])


def _under(headers: list[str], sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells under these headers. Other columns are the user's own."""
    wanted = [squash(header) for header in headers]
    for at, (number, row) in enumerate(sheet.rows[:HEADER_ROWS]):
        # vSPD's own workbook has the misspelling.
        found = [squash(cell).replace("contraint", "constraint") for cell in row]
        if not set(wanted) <= set(found):
            continue
        if twice := [own for own, key in zip(headers, wanted, strict=True) if found.count(key) > 1]:
            raise sheet.error(number, None, f"two columns are headed {twice[0]}")
        places = [found.index(key) for key in wanted]
        for own, cells in sheet.rows[at + 1 :]:
            yield own, [cells[place] if place < len(cells) else "" for place in places]
        return
    cause = f"no row has the headers {', '.join(headers)}; an older layout is not read"
    raise sheet.error(None, None, cause)


def _values(sheet: Sheet, rows: list[tuple[int, list[str]]]) -> dict[int, float]:
    """The number in each row. Only a scale may be a percentage."""
    texts = []
    for number, cells in rows:
        text = _NUMBERS.get(cells[-1].lower(), cells[-1])
        if text.endswith("%") and "scale" in map(str.lower, cells):
            text = f"{text[:-1].strip()}e-2"
        texts.append((number, [text]))
    grid = Grid(text_of(texts, {"Value": 0}))
    typed = type_cells(sheet, grid, [Column("Value", REAL, "")], Spelling(has_settings=False))
    return dict(typed[ROW, "Value"].rows())
