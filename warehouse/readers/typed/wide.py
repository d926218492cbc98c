"""Loads with a column for each node, or for each period, as rows of node and period."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from fractions import Fraction

import polars as pl

from ....models.names import suggest
from ....models.tables.spec import REAL, TEXT, TRADING_DATE, Column
from .cells import Spelling, type_cells
from .dates import readings
from .headers import ONE, find_header, is_skipped, scale_of, splits
from .layout import (
    LABEL,
    ROW,
    Grid,
    body_of,
    header_row,
    named_columns,
    place_columns,
    text_of,
    under_headers,
)
from .sheets import HEADER_ROWS, Sheet

log = logging.getLogger(__name__)

_PERIOD = re.compile(
    r"(?:(?:trading[ _]?)?period|tp|p|hour|he|h)?[ _]?(\d{1,4})(?:\.0+)?", re.IGNORECASE
)
_TIME = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?", re.IGNORECASE)
_VALUES = ("factor", "load_mw", "load_mvar")
_TIMES = {"trading_period", "interval_start"}


def read_loads(
    sheet: Sheet, columns: Sequence[Column], spelling: Spelling, nodes: Collection[str], day: date
) -> pl.DataFrame:
    """As `read_columns`, whichever way the sheet is laid out.

    A value with no unit is of the first of `columns` that holds loads. A time of day in a header
    is on its row's date, or else on `day`.
    """
    names = _headers_for(nodes)
    values = [column for column in columns if column.name in _VALUES]
    at = header_row(sheet, columns)
    named = named_columns(sheet.rows[at][1], columns)
    has_values = any(name in _VALUES for name in named)
    is_long = has_values and len(named) == len(set(named)) > 1
    wide = None if is_long else _wide_header(sheet, columns, names, needs_side=bool(named))
    if wide is None:
        grid = under_headers(sheet, columns, () if has_values else nodes)
    else:
        sheet = _with_corner(sheet, wide, columns, names)
        grid = _unpivot(sheet, wide, columns, values, names)
        grid = replace(grid, text=_with_dates(sheet, grid.text, spelling, day))
    return type_cells(sheet, grid, columns, spelling)


def _headers_for(nodes: Collection[str]) -> dict[str, str]:
    """Each node by its name and, where that is not in doubt, by its name in lower case."""
    alike = Counter(node.casefold() for node in nodes)
    lower = {node.casefold(): node for node in nodes if alike[node.casefold()] == 1}
    return lower | {node: node for node in nodes}


def _wide_header(
    sheet: Sheet, columns: Sequence[Column], nodes: Mapping[str, str], needs_side: bool
) -> int | None:
    """The first row with nodes or periods for names, and the most columns beside them."""
    best, most = None, -1
    for at, (_, row) in enumerate(sheet.rows[:HEADER_ROWS]):
        side = set(named_columns(row, columns))
        labels = [cell for cell in row if not is_skipped(cell) and not find_header(cell, columns)]
        if side & set(_VALUES) or (needs_side and not side and row[0]) or len(side) <= most:
            continue
        fit = [_node_of(label, nodes) or _is_period(label) for label in labels]
        if any(fit) and (side or all(fit) or 2 * sum(map(bool, fit)) >= len(fit) > 1):
            best, most = at, len(side)
    return best


def _node_of(label: str, nodes: Mapping[str, str]) -> tuple[str, str] | None:
    """The node and the unit in `town`, `town (MW)` or `Bus 14`."""
    ways = [(label, ""), *((name, unit) for name, unit, bracketed in splits(label) if bracketed)]
    if match := re.fullmatch(r"(.+?)[ _]*([(\[](.*)[)\]]|(?<=[ _])([kmg]w))", label, re.IGNORECASE):
        ways.append((match[1], match[3] or match[4] or ""))
    ways += [(re.sub(r"(?i)^(bus|node)[ _]?", "", name), unit) for name, unit in ways]
    for name, unit in ways:
        for text in (name, name.casefold(), name.removesuffix(".0")):
            if text in nodes:
                return nodes[text], unit
    return None


def _period_of(label: str) -> tuple[str, str]:
    """The period or time, and the unit, in `TP7 (MW)`."""
    match = re.fullmatch(r"(.+?) ?[(\[](.*)[)\]]", label)
    return (match[1], match[2]) if match else (label, "")


def _is_period(label: str) -> bool:
    when = _period_of(label)[0]
    return bool(_PERIOD.fullmatch(when) or _TIME.fullmatch(when) or readings(when))


def _with_corner(
    sheet: Sheet, at: int, columns: Sequence[Column], nodes: Mapping[str, str]
) -> Sheet:
    """Name the first column, where its header is empty or says `period` of the columns beside."""
    number, (corner, *labels) = sheet.rows[at]
    if named_columns(labels, columns) or (
        corner and named_columns([corner], columns) != ["trading_period"]
    ):
        return sheet
    first = [row[0] for _, row in sheet.rows[at + 1 :] if not row[0].startswith("#")]
    are_nodes = any(_node_of(label, nodes) for label in labels)
    are_numbers = all(text.isdecimal() or not text for text in first)
    if len(first) == 1 and set(named_columns(first, columns)) & set(_VALUES):
        name = f"_{first[0]}"
    elif set(first) <= set(nodes) and not (are_numbers and (corner or are_nodes)):
        name = "node"
    elif corner or not any(first) or (are_numbers and set(first) <= set(nodes)):
        return sheet
    else:
        name = "trading_period" if are_numbers else "interval_start"
    rows = list(sheet.rows)
    rows[at] = number, [name, *labels]
    return replace(sheet, rows=rows)


def _unpivot(
    sheet: Sheet,
    at: int,
    columns: Sequence[Column],
    values: Sequence[Column],
    nodes: Mapping[str, str],
) -> Grid:
    number, header = sheet.rows[at]
    places, scales, spread = place_columns(sheet, at, columns)
    labels = [header[index] for index in spread]
    row_label = find_header(header[0][1:], values) if header[0].startswith("_") else None
    may_lack_node = values[0].name == "factor"
    are_periods = not _TIMES & set(places) and all(map(_is_period, labels))
    are_nodes = all(_node_of(label, nodes) for label in labels)
    is_open = (may_lack_node or not places) and not ("node" in places or row_label)
    if is_open and are_periods and are_nodes:
        cause = "these could be buses or periods; head them as in `bus 1` or `period 1`"
        raise sheet.error(number, None, cause)
    are_in_turn = all(label == str(n) for n, label in enumerate(labels, 1) if label.isdecimal())
    if "node" in places or row_label or (may_lack_node and are_periods and are_in_turn):
        across, keys, units = _periods(sheet, number, labels, places)
    else:
        across, (keys, units) = "node", _nodes(sheet, number, labels, nodes)
    if len(set(keys)) < len(keys):
        again = next(label for n, label in enumerate(labels) if keys[n] in keys[:n])
        raise sheet.error(number, again, f"a second column for this {across}")
    value, scale = _one_unit(sheet, number, labels, units, values)
    if row_label and not any(units):
        if row_label.fault:
            raise sheet.error(sheet.rows[at + 1][0], None, row_label.fault)
        value, scale = row_label.name, row_label.scale

    body = body_of(sheet, at, [*places.values(), *spread], spread)
    names = [str(n) for n in range(len(spread))]
    text = text_of(body, places | dict(zip(names, spread, strict=True)))
    for row in text.filter(pl.all_horizontal(pl.col(names).is_null()))[ROW]:
        raise sheet.error(row, None, "it has no value in any column; write 0 for no load")
    if empty := [
        label for label, name in zip(labels, names, strict=True) if not text[name].count()
    ]:
        log.warning("%s, column %s: it is empty, and has no effect", sheet.place, empty[0])
    long = text.unpivot(names, index=[ROW, *places], variable_name=LABEL, value_name=value)
    place = long[LABEL].cast(pl.UInt32)
    long = long.with_columns(
        pl.Series(across, keys, TEXT).gather(place), pl.Series(LABEL, labels, TEXT).gather(place)
    )
    return Grid(long.drop_nulls(value).sort(ROW, maintain_order=True), scales | {value: scale})


def _nodes(
    sheet: Sheet, number: int, labels: list[str], nodes: Mapping[str, str]
) -> tuple[list[str], list[str]]:
    found = []
    for label in labels:
        if not (node := _node_of(label, nodes)):
            hint = suggest(label, nodes.values())
            cause = f"no node has this name{hint} (a name starting with _ is skipped)"
            raise sheet.error(number, repr(label), cause)
        found.append(node)
    return [node for node, _ in found], [unit for _, unit in found]


def _periods(
    sheet: Sheet, number: int, labels: list[str], side: Collection[str]
) -> tuple[str, list[str], list[str]]:
    """Headers are numbers of periods or their starts; beside a column of periods, dates."""
    keys, units = map(list, zip(*map(_period_of, labels), strict=True))
    numbers = [_PERIOD.fullmatch(key) for key in keys]
    across = "trading_date" if "trading_period" in side else "interval_start"
    across = "trading_period" if numbers[0] else across
    for label, match in zip(labels, numbers, strict=True):
        if across in side or not _is_period(label) or bool(match) != bool(numbers[0]):
            cause = "unknown column; beside node, give load_mw or a column for each period"
            raise sheet.error(number, repr(label), f"{cause} (a name starting with _ is skipped)")
    if across == "trading_period":
        keys = [str(int(match[1])) for match in numbers if match]
        if "0" in keys:
            raise sheet.error(number, labels[keys.index("0")], "periods are numbered from 1")
    return across, keys, units


def _one_unit(
    sheet: Sheet, number: int, labels: list[str], units: list[str], values: Sequence[Column]
) -> tuple[str, Fraction]:
    """The column of which all the headers' units are, and their scale."""
    found = []
    for label, unit in zip(labels, units, strict=True):
        fits = [(c.name, scale_of(c, unit) if unit else ONE) for c in values if c.dtype == REAL]
        fit = next(((name, scale) for name, scale in fits if scale and name != "load_mvar"), None)
        if fit is None:
            raise sheet.error(number, repr(label), f"{unit!r} is no unit of load; give it in MW")
        if found and fit != found[0]:
            raise sheet.error(number, repr(label), f"its unit is not that of {labels[0]!r}")
        found.append(fit)
    return found[0]


def _with_dates(sheet: Sheet, text: pl.DataFrame, spelling: Spelling, day: date) -> pl.DataFrame:
    """Put its date before each start that is only a time of day."""
    if "interval_start" not in text.columns:
        return text
    dates = pl.lit(day)
    if TRADING_DATE.name in text.columns:
        typed = type_cells(sheet, Grid(text), [TRADING_DATE], spelling)
        dates = pl.lit(typed[TRADING_DATE.name]).fill_null(dates)
    start = pl.col("interval_start")
    is_time = start.str.contains(f"(?i)^{_TIME.pattern}$")
    dated = pl.when(is_time).then(dates.cast(TEXT) + " " + start).otherwise(start)
    return text.with_columns(interval_start=dated)
