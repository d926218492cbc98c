"""A sheet's text as typed columns. What could be read in two ways is refused, never guessed."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

import polars as pl

from ....models.tables.spec import CLOCK, DATE, FLAG, REAL, TEXT, WHOLE, Column
from ...schemas.validation import value_faults
from .dates import readings
from .headers import ONE, PERCENT, is_share
from .layout import LABEL, ROW, Grid, under_headers
from .sheets import Sheet

log = logging.getLogger(__name__)

OFFSET = "written_offset"
"""Beside a column of times: the minutes ahead of UTC with which each was written, if any."""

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
    has_settings: bool = True

    def advice(self, setting: str, otherwise: str) -> str:
        return f"set {setting} in market.csv" if self.has_settings else otherwise


def read_columns(sheet: Sheet, columns: Sequence[Column], spelling: Spelling) -> pl.DataFrame:
    """The columns that the sheet has, typed, and `ROW`. Times of day come back in UTC."""
    return type_cells(sheet, under_headers(sheet, columns), columns, spelling)


def type_cells(
    sheet: Sheet, grid: Grid, columns: Sequence[Column], spelling: Spelling
) -> pl.DataFrame:
    text = grid.text
    columns = [column for column in columns if column.name in text.columns]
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
    typed = cells.numbers([c for c in columns if c.dtype in (REAL, WHOLE)], spelling, grid.scales)
    for column in columns:
        if column.dtype == TEXT:
            typed.append(cells.names(column))
        elif column.dtype == FLAG:
            typed.append(cells.flags(column.name))
        elif column.dtype in (DATE, CLOCK):
            typed += cells.times(column, spelling)
    frame = cells.text.with_columns(typed)
    for column in columns:
        for fault, cause in value_faults(column):
            cells.refuse(frame.select(fault).to_series(), column.name, f"{{}} {cause}")
    return frame.drop(LABEL, strict=False)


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
            if LABEL in self.text.columns and name in ("load_mw", "factor"):
                name = self.text.filter(fault)[LABEL][0]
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

    def numbers(
        self, columns: Sequence[Column], spelling: Spelling, scales: Mapping[str, Fraction]
    ) -> list[pl.Expr]:
        names = [column.name for column in columns]
        bare = self.text.select(ROW, *map(_bare, names))
        fits = {
            name: {m: bare[name].str.contains(_number_pattern(m)) for m in ".,"} for name in names
        }
        for name, fit in fits.items():
            self.refuse(~fit["."] & ~fit[","], name, "{} is not a number")
        mark = spelling.decimal_mark or self._decimal_mark(bare, fits, spelling)
        numbers = []
        for column in columns:
            name = column.name
            self.refuse(~fits[name][mark], name, f"{{}} does not fit the decimal mark {mark!r}")
            percent = bare[name].str.ends_with("%")
            if not is_share(name):
                self.refuse(percent, name, "{} is a percentage, which this column is not")
            digits = bare[name].str.replace_all(rf"[^0-9eE+\-{mark}]", "").str.replace(",", ".")
            scale = scales.get(name, ONE)
            if scale == PERCENT:
                scale = self._percent_scale(column, digits.filter(~percent).cast(REAL))
            value = pl.lit(digits).cast(REAL)
            value = (
                pl.when(percent)
                .then(value / 100)
                .otherwise(value * scale.numerator / scale.denominator)
            )
            if column.dtype == WHOLE:
                self.refuse(
                    (value % 1 != 0) | (value.abs() > 2e9), name, "{} is not a whole number"
                )
            numbers.append(value.cast(column.dtype).alias(name))
        return numbers

    def _percent_scale(self, column: Column, numbers: pl.Series) -> Fraction:
        """Under `(%)`, 85 is 85%. Where none is above 1, they may be fractions already."""
        if (numbers.abs() > 1).any() or not (numbers != 0).any():
            return PERCENT
        are_fractions = column.default == 1 or column.name == "factor"
        log.warning(
            "%s, column %s: the header says %%, and no value is above 1; 0.5 is read as %s. "
            "Write %% after each number to leave no doubt",
            self.sheet.place,
            column.name,
            "50%" if are_fractions else "0.5%",
        )
        return ONE if are_fractions else PERCENT

    def _decimal_mark(
        self, bare: pl.DataFrame, fits: Mapping[str, Mapping[str, pl.Series]], spelling: Spelling
    ) -> str:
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
            advice = spelling.advice("decimal_mark to point or comma", "write 1234 or 1,2340")
            cause = f"the mark in {{}} could be decimal or set off thousands; {advice}"
            for name in fits:
                self.refuse(bare[name].str.contains("[.,]"), name, cause)
        return next(iter(proof), ".")

    def times(self, column: Column, spelling: Spelling) -> list[pl.Expr]:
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
        zone, values, offsets = ZoneInfo(spelling.time_zone), {}, {}
        for text, ways in read.items():
            moment = ways[orders[0]]
            if moment != ways[orders[-1]]:
                advice = spelling.advice("date_order to dmy or mdy", "write it as 2030-01-31")
                cause = f"could be day or month first; {advice}"
            else:
                cause = _time_fault(moment, column, zone)
            if cause:
                self.refuse(pl.col(name) == text, name, f"{{}} {cause}")
            values[text] = moment.date() if column.dtype == DATE else _in_utc(moment, zone)
            if (offset := moment.utcoffset()) is not None:
                offsets[text] = offset / timedelta(minutes=1)
        typed = [_looked_up(name, values, column.dtype)]
        if column.dtype == CLOCK:
            typed.append(_looked_up(name, offsets, REAL).alias(OFFSET))
        return typed


def _looked_up(name: str, values: Mapping[str, object], dtype: pl.DataType) -> pl.Expr:
    if not values:
        return pl.lit(None, dtype).alias(name)
    return pl.col(name).replace_strict(values, default=None, return_dtype=dtype)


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
