"""CSV files as grids of text, however they were saved."""

import codecs
import csv
import io
import logging
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ....models.errors import InputError
from ....models.tables import INPUT_TABLES

log = logging.getLogger(__name__)

SETTINGS = "market"
HEADER_ROWS = 50

_SEPARATORS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_INVISIBLE = {ord(mark): None for mark in "\ufeff\u200b\u200e\u200f\u2060\x1a"} | {0xA0: " "}

Row = tuple[int, list[str]]


class Merged(str):
    """The text of a merged range, in any of its cells but the first."""


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, each with its number as an editor or spreadsheet shows it.

    A workbook's empty columns are left out too, and `letters` names the others.
    """

    place: str
    rows: list[Row]
    separator: str = ","
    letters: tuple[str, ...] = ()

    def error(self, row: int | None, column: str | None, cause: str) -> InputError:
        parts = (self.place, row and f"row {row}", column and f"column {column}")
        return InputError(f"{', '.join(part for part in parts if part)}: {cause}")


def squash(name: str) -> str:
    """A header without its case, spaces and marks: `Load (MW)` and `load_mw` are the same."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def plain_text(text: str) -> str:
    """Without the characters that cannot be seen, and with each accent written one way."""
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE))


def table_named(name: str) -> str | None:
    """The table that a file's stem or a sheet's name stands for."""
    return {squash(table): table for table in (*INPUT_TABLES, SETTINGS)}.get(squash(name))


def is_visible(path: Path) -> bool:
    """Hidden files, Office's lock files and names that start with _ are left alone."""
    return not path.name.startswith((".", "~$", "_"))


def table_files(folder: Path) -> list[Path]:
    """The CSV files of a folder, whether or not they are named after a table."""
    return sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in (".csv", ".tsv")
        and is_visible(path)
        and not path.name.endswith(".profile.csv")
        and not path.is_dir()
    )


def read_csv(path: Path, headers: Collection[str], encoding: str | None = None) -> Sheet:
    """Split the file at the separator that shows the most `headers` (squashed) in one row."""
    place = f"{path.parent.name}/{path.name}"
    text = plain_text(decode(path.read_bytes(), place, encoding))
    text = re.sub(r'\A"?sep=.*?(?=[\r\n])', "", text.rstrip("\x1a"), flags=re.IGNORECASE)

    def headers_found(separator: str) -> tuple[int, int]:
        """Then the wider row decides, as nodes or periods may head most of the columns."""
        lines = csv.reader(io.StringIO(text[:20_000], newline=None), delimiter=separator)
        top = [line for line in islice(lines, HEADER_ROWS) if line]
        scores = [(sum(_is_among(cell, headers) for cell in line), len(line)) for line in top]
        best = max(scores, default=(0, 0))
        return best if best[0] else min(scores[-2:], default=best)

    separator = max(_SEPARATORS, key=headers_found)
    return Sheet(place, list(_split(text, separator, place)), separator)


def _is_among(cell: str, headers: Collection[str]) -> bool:
    """With or without a unit in brackets."""
    return (
        squash(cell) in headers or squash(re.sub(r"[(\[][^()\[\]]*[)\]]\W*$", "", cell)) in headers
    )


def decode(data: bytes, place: str, encoding: str | None) -> str:
    """Unicode where the file is that; otherwise `encoding`, or Windows-1252 if that reads well."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{place}: this is a workbook or archive, not text; save it as CSV")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:200:2], data[1:200:2]
    if marked is None and max(even.count(0), odd.count(0)) > len(even) / 3:
        marked = "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeError as error:
        if marked not in (None, "utf-8-sig"):
            raise InputError(f"{place}: damaged {marked} text ({error}); save it again") from None
        text = _from_code_page(data.removeprefix(codecs.BOM_UTF8), place, encoding)
    if stray := re.search(r"[\x00-\x08]", text):
        row = text.count("\n", 0, stray.start()) + 1
        raise InputError(f"{place}, row {row}: not text, as it holds the character {stray[0]!r}")
    return text


def _from_code_page(data: bytes, place: str, encoding: str | None) -> str:
    """A Western word has few accents in a row; another script read as one has nothing else."""
    if encoding:
        text = data.decode(encoding, errors="replace")
        garbled = re.search("\ufffd", text)
    else:
        text = re.sub(
            "[\udc80-\udcff]",
            lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", errors="replace"),
            data.decode(errors="surrogateescape"),
        )
        garbled = re.search(r"\ufffd|[^\x00-\x7f\xa0]{4}", text)
    if garbled:
        row = text.count("\n", 0, garbled.start()) + 1
        raise InputError(
            f"{place}, row {row}: the text is neither UTF-8 nor {encoding or 'Windows-1252'}; "
            "save it as CSV UTF-8, or set encoding (such as cp1251) in market.csv"
        )
    if not encoding:
        hint = "if names look wrong, set encoding in market.csv"
        log.warning("%s is not UTF-8 and was read as Windows-1252; %s", place, hint)
    return text


def _split(text: str, separator: str, place: str) -> Iterator[Row]:
    padded = re.compile(rf'" +(?={re.escape(separator)}|\r|$)', re.MULTILINE)
    lines = io.StringIO(padded.sub('"', text), newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    try:
        for line in reader:
            cells = [cell.strip() for cell in line]
            if any(cells) and not cells[0].startswith("```"):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{place}, row {number}: a quotation mark is astray ({error})") from None
