"""Where a sheet's header and rows are, and the text under each column's name."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import polars as pl

from ....models.names import suggest
from ....models.tables.spec import REAL, TEXT, Column
from .headers import find_header, is_skipped
from .sheets import HEADER_ROWS, Merged, Row, Sheet

ROW = "sheet_row"
LABEL = "sheet_column"


@dataclass(frozen=True)
class Grid:
    """Text by column, with `ROW`, and the `scales` that turn the headers' units into ours.

    Where many of the sheet's columns make one, `LABEL` has the header over each value.
    """

    text: pl.DataFrame
    scales: Mapping[str, Fraction] = field(default_factory=dict)


def named_columns(row: Iterable[str], columns: Sequence[Column]) -> list[str]:
    return [header.name for cell in row if (header := find_header(cell, columns))]


def header_row(sheet: Sheet, columns: Sequence[Column]) -> int:
    """The place in `sheet.rows` of the first row that names the most columns."""
    if not sheet.rows:
        raise sheet.error(None, None, "it is empty; it needs at least a row of column names")
    counts = [len(set(named_columns(row, columns))) for _, row in sheet.rows[:HEADER_ROWS]]
    return counts.index(max(counts))


def under_headers(sheet: Sheet, columns: Sequence[Column], others: Collection[str] = ()) -> Grid:
    """`others` are further headers that the sheet could have had, for a hint."""
    at = header_row(sheet, columns)
    number, header = sheet.rows[at]
    if not named_columns(header, columns):
        some = ", ".join([column.name for column in columns][:2])
        raise sheet.error(number, None, f"no row of column names found; expected {some}, …")
    places, scales, unknown = place_columns(sheet, at, columns)
    for index in unknown:
        names = [column.name for column in columns]
        near = suggest(header[index], [*names, *others])
        hint = near if near.endswith("?") else suggest(header[index], names)
        cause = f"unknown column{hint} (a name starting with _ is skipped)"
        raise sheet.error(number, repr(header[index]), cause)
    numeric = [places[c.name] for c in columns if c.name in places and c.dtype == REAL]
    return Grid(text_of(body_of(sheet, at, places.values(), numeric), places), scales)


def place_columns(
    sheet: Sheet, at: int, columns: Sequence[Column]
) -> tuple[dict[str, int], dict[str, Fraction], list[int]]:
    """The place and scale of each column in a header, and the places of the unknown names."""
    number, header = sheet.rows[at]
    places, scales, unknown = {}, {}, []
    for index, cell in enumerate(header):
        found = find_header(cell, columns)
        if found is None or (found.fault and is_skipped(cell)):
            unknown += [] if is_skipped(cell) else [index]
        elif found.fault:
            raise sheet.error(number, repr(cell), found.fault)
        elif found.name in places:
            raise sheet.error(number, cell, f"a second column for {found.name}")
        else:
            places[found.name], scales[found.name] = index, found.scale
    return places, scales, unknown


def body_of(sheet: Sheet, at: int, read: Collection[int], numeric: Collection[int]) -> list[Row]:
    """The rows under the header that have a value of their own in a column that is `read`."""
    number, header = sheet.rows[at]
    touching = at > 0 and sheet.rows[at - 1][0] == number - 1
    for above, row in sheet.rows[:at] if touching else ():
        if row[0] and any(
            re.fullmatch(r"-?\d+([.,]\d+)?", row[i]) for i in numeric if i < len(row)
        ):
            cause = f"this looks like data, above the header in row {number}"
            raise sheet.error(above, None, cause)
    body = [row for row in sheet.rows[at + 1 :] if not _is_aside(row[1], header)]
    _check_widths(sheet, header, body)
    return [row for row in body if _has_value(row[1], read)]


def text_of(body: Sequence[Row], places: Mapping[str, int]) -> pl.DataFrame:
    cells = {
        name: [(row[index] or None) if index < len(row) else None for _, row in body]
        for name, index in places.items()
    }
    numbers = {ROW: [number for number, _ in body]}
    return pl.DataFrame(cells | numbers, schema=dict.fromkeys(cells, TEXT) | {ROW: pl.Int64()})


def _has_value(row: list[str], places: Collection[int]) -> bool:
    for index in places:
        if index < len(row) and row[index] and not isinstance(row[index], Merged):
            return True
    return False


def _is_aside(row: list[str], header: list[str]) -> bool:
    """A comment line, or the header again where two files were joined."""
    comment = row[0].startswith("# ") or (row[0][:1] == "#" and len(header) > 1 and len(row) == 1)
    return comment or (row == header and len(header) > 1)


def _check_widths(sheet: Sheet, header: list[str], body: list[Row]) -> None:
    """A value under no header is often half of a number with a decimal comma."""
    unnamed = [index for index, cell in enumerate(header) if not cell]
    if unnamed[:1] == [0]:
        first = [row[0] for _, row in body]
        if any(first == [str(n + start) for n in range(len(body))] for start in (0, 1)):
            unnamed = unnamed[1:]  # the row numbers that pandas and R write
    for number, row in body:
        if unnamed or len(row) > len(header):
            for index in (*unnamed, *range(len(header), len(row))):
                if index < len(row) and row[index] and not isinstance(row[index], Merged):
                    cause = f"{row[index]!r} is under no column name"
                    if sheet.letters:
                        raise sheet.error(number, sheet.letters[index], cause)
                    cause += f"; if a value holds {sheet.separator!r}, put it in quotation marks"
                    raise sheet.error(number, str(index + 1), cause)
