"""A sheet's text as typed columns. What could be read in two ways is refused, never guessed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from zoneinfo import ZoneInfo

import polars as pl

from ....models.names import suggest
from ....models.tables.spec import CLOCK, DATE, FLAG, REAL, TEXT, WHOLE, Column
from ...schemas.validation import value_faults
from .dates import readings
from .sheets import HEADER_ROWS, Row, Sheet, squash

ROW = "sheet_row"

_OTHER_NAMES = {"period": "trading_period", "date": "trading_date", "bus": "node"}
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_FULL_WIDTH = {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.,+-%"}
_EMPTY = ("na", "n/a", "null", "none")
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "0.0", "falsch", "faux"), False
)
_SPREADSHEET_ERROR = r"^#([A-Z/0]+[!?]|N/A|#+)$"


@dataclass(frozen=True)
class Spelling:
    """What market.csv says of how numbers and times are written."""

    decimal_mark: str | None = None
    date_order: str | None = None
    time_zone: str = "UTC"


def headers_of(columns: Sequence[Column]) -> dict[str, str]:
    """Each squashed header that is understood, and the column that it stands for."""
    names = {column.name for column in columns}
    others = {other: name for other, name in _OTHER_NAMES.items() if name in names}
    return others | {squash(name): name for name in names}


def read_columns(sheet: Sheet, columns: Sequence[Column], spelling: Spelling) -> pl.DataFrame:
    """The columns that the sheet has, typed, and `ROW`. Times of day come back in UTC."""
    text = _under_headers(sheet, columns)
    return type_cells(sheet, text, [c for c in columns if c.name in text.columns], spelling)


def type_cells(
    sheet: Sheet, text: pl.DataFrame, columns: Sequence[Column], spelling: Spelling
) -> pl.DataFrame:
    cells = _Cells(sheet, text)
    for column in columns:
        broken = pl.col(column.name).str.contains(_SPREADSHEET_ERROR)
        cause = "{} is a spreadsheet error; recalculate or mend the cell, and save again"
        cells.refuse(broken, column.name, cause)
    blank = [
        pl.when(~pl.col(c.name).str.to_lowercase().is_in(_EMPTY)).then(pl.col(c.name))
        for c in columns
        if c.dtype != TEXT
    ]
    cells = _Cells(sheet, text.with_columns(blank))
    typed = cells.numbers([c for c in columns if c.dtype in (REAL, WHOLE)], spelling.decimal_mark)
    for column in columns:
        if column.dtype == TEXT:
            typed.append(cells.names(column))
        elif column.dtype == FLAG:
            typed.append(cells.flags(column.name))
        elif column.dtype in (DATE, CLOCK):
            typed.append(cells.times(column, spelling))
    frame = cells.text.with_columns(typed)
    for column in columns:
        for fault, cause in value_faults(column):
            cells.refuse(frame.select(fault).to_series(), column.name, f"{{}} {cause}")
    return frame


def _under_headers(sheet: Sheet, columns: Sequence[Column]) -> pl.DataFrame:
    known = headers_of(columns)
    if not sheet.rows:
        raise sheet.error(None, None, "it is empty; it needs at least a row of column names")
    counts = [sum(squash(cell) in known for cell in row) for _, row in sheet.rows[:HEADER_ROWS]]
    at = counts.index(max(counts))
    number, header = sheet.rows[at]
    if not counts[at]:
        some = ", ".join([column.name for column in columns][:2])
        raise sheet.error(number, None, f"no row of column names found; expected {some}, …")
    places: dict[str, int] = {}
    for index, cell in enumerate(header):
        name = known.get(squash(cell))
        if name in places:
            raise sheet.error(number, cell, f"a second column for {name}")
        if name:
            places[name] = index
        elif cell and squash(cell) not in _NOTES and not cell.startswith("_"):
            cause = f"unknown column{suggest(cell, known.values())}"
            raise sheet.error(number, repr(cell), f"{cause} (a name starting with _ is skipped)")
    numeric = [places[c.name] for c in columns if c.name in places and c.dtype == REAL]
    touching = at > 0 and sheet.rows[at - 1][0] == number - 1
    for above, row in sheet.rows[:at] if touching else ():
        if row[0] and any(
            re.fullmatch(r"-?\d+([.,]\d+)?", row[i]) for i in numeric if i < len(row)
        ):
            raise sheet.error(
                above, None, f"this looks like data, above the header in row {number}"
            )
    body = [row for row in sheet.rows[at + 1 :] if not _is_aside(row[1], header)]
    _check_widths(sheet, header, body)
    cells = {
        name: [(row[index] or None) if index < len(row) else None for _, row in body]
        for name, index in places.items()
    }
    frame = pl.DataFrame(cells, schema=dict.fromkeys(cells, TEXT))
    numbers = pl.Series(ROW, [number for number, _ in body], pl.Int64)
    return frame.with_columns(numbers).filter(pl.any_horizontal(pl.col(*cells).is_not_null()))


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
                if index < len(row) and row[index]:
                    cause = (
                        f"{row[index]!r} is under no column name; "
                        f"if a value holds {sheet.separator!r}, put it in quotation marks"
                    )
                    raise sheet.error(number, str(index + 1), cause)


def _number_pattern(mark: str) -> str:
    group, point = ("[, '’]", r"\.") if mark == "." else ("[. '’]", ",")
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+)"
    return rf"^[+-]?({whole}({point}[0-9]*)?|{point}[0-9]+)([eE][+-]?[0-9]+)?%?$"


def _bare(name: str) -> pl.Expr:
    """A number without its currency sign, and with a plain minus in front."""
    return (
        pl.col(name)
        .str.replace_many(_FULL_WIDTH)
        .str.replace_all(r"\s", " ")
        .str.replace(r" ?([A-Z]{0,2}\$|[€£¥￥₹]) ?", "")
        .str.replace("[−–]", "-")
        .str.replace(r"^\((.*)\)$", "-$1")
        .str.replace(r"^(.*[0-9])-$", "-$1")
        .str.replace(" %$", "%")
    )


@dataclass(frozen=True)
class _Cells:
    sheet: Sheet
    text: pl.DataFrame

    def first(self, test: pl.Expr | pl.Series, name: str) -> tuple[int, str] | None:
        """The row and text of the first cell of a column that passes a test."""
        hits = self.text.filter(test)
        return (hits[ROW][0], hits[name][0]) if len(hits) else None

    def refuse(self, fault: pl.Expr | pl.Series, name: str, cause: str) -> None:
        if hit := self.first(fault, name):
            raise self.sheet.error(hit[0], name, cause.replace("{}", repr(hit[1][:60])))

    def names(self, column: Column) -> pl.Expr:
        """Text as it is; `="0111"` is how a CSV file asks Excel to keep a leading zero."""
        value = pl.col(column.name).str.replace(r'^="(.*)"$', "$1")
        self.refuse(value.str.contains("\n"), column.name, "{} runs over more than one line")
        if not column.choices:
            return value
        choices = {choice.lower(): choice for choice in column.choices}
        choices |= {"≤": "<=", "≥": ">=", "==": "="}
        return value.str.to_lowercase().replace_strict(choices, default=value)

    def flags(self, name: str) -> pl.Expr:
        value = pl.col(name).str.to_lowercase()
        self.refuse(~value.is_in(list(_FLAGS)), name, "{} is not true or false")
        return value.replace_strict(_FLAGS, default=None, return_dtype=FLAG)

    def numbers(self, columns: Sequence[Column], mark: str | None) -> list[pl.Expr]:
        names = [column.name for column in columns]
        bare = self.text.select(ROW, *map(_bare, names))
        fits = {
            name: {m: bare[name].str.contains(_number_pattern(m)) for m in ".,"} for name in names
        }
        for name, fit in fits.items():
            self.refuse(~fit["."] & ~fit[","], name, "{} is not a number")
        mark = mark or self._decimal_mark(bare, fits)
        numbers = []
        for column in columns:
            name = column.name
            self.refuse(~fits[name][mark], name, f"{{}} does not fit the decimal mark {mark!r}")
            percent = bare[name].str.ends_with("%")
            if not re.search("share|factor|efficiency|retention|_pu$", name):
                self.refuse(percent, name, "{} is a percentage, which this column is not")
            digits = bare[name].str.replace_all(rf"[^0-9eE+\-{mark}]", "").str.replace(",", ".")
            value = pl.lit(digits).cast(REAL) / pl.when(percent).then(100).otherwise(1)
            if column.dtype == WHOLE:
                self.refuse(
                    (value % 1 != 0) | (value.abs() > 2e9), name, "{} is not a whole number"
                )
            numbers.append(value.cast(column.dtype).alias(name))
        return numbers

    def _decimal_mark(self, bare: pl.DataFrame, fits: Mapping[str, Mapping[str, pl.Series]]) -> str:
        """The mark that the sheet's own numbers prove. 1,234 proves neither."""
        proof: dict[str, tuple[int, str, str]] = {}
        for name, fit in fits.items():
            point, comma = fit["."] & ~fit[","], fit[","] & ~fit["."]
            if self.sheet.separator == ",":
                point = point | (fit["."] & bare[name].str.contains(".", literal=True))
            for mark, proves in ((".", point), (",", comma)):
                if mark not in proof and (hit := self.first(proves, name)):
                    proof[mark] = (*hit, name)
        if len(proof) == 2:
            (row, text, name), (other_row, other, _) = proof[","], proof["."]
            cause = f"{text!r} has a decimal comma, but {other!r} in row {other_row} has a point"
            raise self.sheet.error(row, name, cause)
        if not proof:
            cause = (
                "the mark in {} could be decimal or set off thousands; "
                "set decimal_mark to point or comma in market.csv"
            )
            for name in fits:
                self.refuse(bare[name].str.contains("[.,]"), name, cause)
        return next(iter(proof), ".")

    def times(self, column: Column, spelling: Spelling) -> pl.Expr:
        """Dates, or instants in UTC, in the one order of day and month that fits every row."""
        name = column.name
        texts = self.text[name].drop_nulls().unique(maintain_order=True)
        read = {text: readings(text) for text in texts}
        orders = [spelling.date_order] if spelling.date_order else ["dmy", "mdy"]
        for text, ways in read.items():
            orders = [order for order in orders if order in ways]
            if not orders:
                cause = "has day and month in another order" if ways else "is not a date"
                self.refuse(pl.col(name) == text, name, f"{{}} {cause}; write it as 2030-01-31")
        zone, values = ZoneInfo(spelling.time_zone), {}
        for text, ways in read.items():
            moment = ways[orders[0]]
            if moment != ways[orders[-1]]:
                cause = "could be day or month first; set date_order to dmy or mdy in market.csv"
            else:
                cause = _time_fault(moment, column, zone)
            if cause:
                self.refuse(pl.col(name) == text, name, f"{{}} {cause}")
            values[text] = moment.date() if column.dtype == DATE else _in_utc(moment, zone)
        if not values:
            return pl.lit(None, column.dtype).alias(name)
        return pl.col(name).replace_strict(values, default=None, return_dtype=column.dtype)


def _time_fault(moment: datetime, column: Column, zone: ZoneInfo) -> str | None:
    if column.dtype == DATE:
        timed = moment.time() != time()
        return "has a time of day; use the column interval_start for that" if timed else None
    if moment.tzinfo is None and zone.utcoffset(moment) != zone.utcoffset(moment.replace(fold=1)):
        return "is repeated or skipped as the clocks change; add its offset, such as +13:00"
    return None


def _in_utc(moment: datetime, zone: ZoneInfo) -> datetime:
    aware = moment.replace(tzinfo=moment.tzinfo or zone)
    return aware.astimezone(ZoneInfo("UTC")).replace(tzinfo=None)
