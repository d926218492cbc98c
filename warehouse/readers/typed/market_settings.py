"""market.csv: the settings of a market typed by hand."""

from collections.abc import Mapping, Sequence
from typing import Any
from zoneinfo import available_timezones

import polars as pl

from ....models.names import suggest
from ....models.tables.cases import CASES
from ....models.tables.spec import TEXT, WHOLE, Column
from .cells import Spelling, type_cells
from .headers import find_header, headers_of
from .layout import ROW, Grid, header_row, named_columns, under_headers
from .sheets import Sheet, squash

_DERIVED = ("case_id", "trading_period", "interval_start", "unsupported")
_SPELLING = (
    Column("decimal_mark", TEXT, "Settles 1,234.", choices=("point", "comma")),
    Column("date_order", TEXT, "Settles 01/02/2030.", choices=("dmy", "mdy")),
    Column("encoding", TEXT, "Code page of the files that are not Unicode."),
)
COLUMNS = (
    *_SPELLING,
    Column("periods", WHOLE, "Number of periods in each day.", minimum=1),
    *(column for column in CASES.columns if column.name not in _DERIVED),
)
_KNOWN = headers_of(COLUMNS)
HEADERS = {"setting", "value", *_KNOWN}


def spelling_of(settings: Mapping[str, Any]) -> Spelling:
    mark = {"point": ".", "comma": ","}.get(settings.get("decimal_mark", ""))
    return Spelling(mark, settings.get("date_order"), settings.get("time_zone", "UTC"))


def read_settings(sheet: Sheet) -> dict[str, Any]:
    """The settings given, from rows of name and value, or one row of values under the names."""
    given: dict[str, tuple[int, str]] = {}
    scales = {}
    for number, label, text in _pairs(sheet):
        header = find_header(label.lstrip("_"), COLUMNS)
        if header is None:
            cause = f"unknown setting {label!r}{suggest(label, _KNOWN.values())}"
            raise sheet.error(number, "setting", cause)
        if header.fault:
            raise sheet.error(number, "setting", header.fault)
        name = header.name
        if name in given:
            raise sheet.error(number, "setting", f"{name} is also set in row {given[name][0]}")
        given[name], scales[name] = (number, text), header.scale
    settings: dict[str, Any] = {}
    for column in COLUMNS:
        number, text = given.get(column.name, (0, ""))
        if not text:
            continue
        if column.name == "decimal_mark":
            text = {".": "point", ",": "comma"}.get(text, text)
        cell = Grid(pl.DataFrame({ROW: [number], column.name: [text]}), scales)
        value = type_cells(sheet, cell, [column], spelling_of(settings))[column.name][0]
        if value is not None:
            settings[column.name] = _checked(sheet, number, column.name, value)
    return settings


def stated_zone(sheet: Sheet, columns: Sequence[Column]) -> dict[str, Any]:
    """The setting time_zone, where a column gives it. The sheet's times cannot be read before."""
    header = sheet.rows[header_row(sheet, columns)][1]
    if "time_zone" not in named_columns(header, columns):
        return {}
    others = [Column(cell, TEXT, "") for cell in header if cell and not find_header(cell, columns)]
    text = under_headers(sheet, [*columns, *others]).text.drop_nulls("time_zone")
    zones = {}
    for number, zone in text.unique("time_zone", keep="first").sort(ROW)[ROW, "time_zone"].rows():
        zones[_checked(sheet, number, "time_zone", zone)] = number
        if len(zones) > 1:
            raise sheet.error(number, "time_zone", "a market has one time zone")
    return {"time_zone": next(iter(zones))} if zones else {}


def _pairs(sheet: Sheet) -> list[tuple[int, str, str]]:
    rows = [(number, row) for number, row in sheet.rows if not row[0].startswith("#")]
    while rows and not any(squash(c) in HEADERS or find_header(c, COLUMNS) for c in rows[0][1]):
        if len(rows) == 1 or _is_near_miss(rows[0][1]):
            break
        rows = rows[1:]  # a title
    if not rows:
        return []
    top = rows[0][1]
    names = [squash(cell) for cell in top]
    alone = sum(map(bool, top)) == 1 and len(rows) == 2 and sum(map(bool, rows[1][1])) == 1
    if len(set(named_columns(top, COLUMNS))) > 1 or (alone and "value" not in names):
        if len(rows) != 2:
            raise sheet.error(rows[-1][0], None, "give one row of values under the settings' names")
        number, values = rows[1]
        if any(values[len(top) :]):
            raise sheet.error(number, None, "it has more values than there are names")
        return [(number, *pair) for pair in zip(top, values, strict=False) if any(pair)]
    label, value, width = 0, 1, 2
    if "value" in names:
        value, rows = names.index("value"), rows[1:]
        label = names.index("setting") if "setting" in names else abs(value - 1)
        width = max(index for index, cell in enumerate(top) if cell) + 1
    for number, row in rows:
        if any(row[width:]):
            cause = f"it has more than one value; put one that holds {sheet.separator!r} in quotes"
            raise sheet.error(number, "value", cause)
    padded = [(number, row + [""] * width) for number, row in rows]
    return [(number, row[label], row[value]) for number, row in padded]


def _is_near_miss(row: list[str]) -> bool:
    """A misspelt setting in the first row must not pass for a title."""
    return any(row[1:]) and suggest(row[0], _KNOWN.values()).endswith("?")


def _checked(sheet: Sheet, number: int, name: str, value: Any) -> Any:
    if name == "time_zone":
        zones = {zone.casefold(): zone for zone in available_timezones()}
        if value.casefold() not in zones:
            near = suggest(value, zones.values())
            hint = near if near.endswith("?") else "; use a name such as Pacific/Auckland"
            raise sheet.error(number, name, f"unknown time zone {value!r}{hint}")
        return zones[value.casefold()]
    if name == "encoding":
        try:
            b"a".decode(value, errors="ignore")
        except (LookupError, ValueError):
            raise sheet.error(number, name, f"unknown encoding {value!r}; try cp1252") from None
    return value
