"""Writing a query's answer to a file, with no more than a batch of its rows in memory.

Python's csv and json modules say what the text of a row is. DuckDB writes the same text many times
faster for a row whose values are all plain, so Python is given only the other rows.
"""

import csv
import json
import marshal
import math
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryFile
from types import SimpleNamespace
from typing import Any, NamedTuple, TextIO

import duckdb
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from ....warehouse.exports.spreadsheets import as_text
from .output import Layout, Rows

BATCH_CELLS = 50_000


class Spelling(NamedTuple):
    """SQL that says whether a value, which stands at each `@`, is plain, and gives its text."""

    is_plain: str = "true"
    text: str = "@::VARCHAR"


_INTEGERS = ("tinyint", "smallint", "integer", "bigint", "hugeint")
_NUMBERS = {
    **{sign + name: Spelling() for name in _INTEGERS for sign in ("", "u")},
    **dict.fromkeys(("float", "double"), Spelling("isfinite(@)", "@::DOUBLE::VARCHAR")),
}
_PLAIN_DATE = "@ BETWEEN '1000-01-01' AND '9999-01-01'"
_PLAIN_TIME = f"{_PLAIN_DATE} AND epoch_us(@) % 1000000 = 0"
_CSV = _NUMBERS | {
    "boolean": Spelling(text="CASE WHEN @ THEN 'True' WHEN NOT @ THEN 'False' END"),
    "date": Spelling(_PLAIN_DATE),
    "timestamp": Spelling(_PLAIN_TIME),
    "varchar": Spelling(r"""regexp_full_match(@, '[\pL\pN_][^",\x00-\x1f]*')"""),
}
_JSON = _NUMBERS | {
    "boolean": Spelling(),
    "date": Spelling(_PLAIN_DATE, """'"' || @ || '"'"""),
    "timestamp": Spelling(_PLAIN_TIME, """strftime(@, '"%Y-%m-%dT%H:%M:%S"')"""),
    "varchar": Spelling(r"regexp_full_match(@, '[ !#-\[\]-~]*')", """'"' || @ || '"'"""),
}


def write_table(db: DuckDBPyConnection, answer: DuckDBPyRelation, file: Path) -> None:
    """The widths are known only after the last row, so the cells wait in a temporary file."""
    layout = Layout(answer.columns)
    with TemporaryFile() as cells, _open(file) as out:
        sizes = [cells.write(marshal.dumps(layout.measure(rows))) for rows in _batches(db, answer)]
        cells.seek(0)
        out.writelines(f"{layout.line(row)}\n" for row in layout.heading())
        for size in sizes:
            out.writelines(f"{layout.line(row)}\n" for row in marshal.loads(cells.read(size)))


def write_csv(db: DuckDBPyConnection, answer: DuckDBPyRelation, file: Path) -> None:
    echo: Any = SimpleNamespace(write=str)  # `writerow` returns what `write` does
    writer = csv.writer(echo, lineterminator="\n")

    def line(row: Sequence[Any]) -> str:
        return writer.writerow(map(as_text, row))

    marks = ["", *[","] * (len(answer.columns) - 1), "\n"]
    null = "" if len(answer.columns) > 1 else '""'  # a blank line would be no row
    with _open(file) as out:
        out.write(line(answer.columns))
        out.writelines(map("".join, _lines(db, answer, line, _CSV, marks, null)))


def write_json(db: DuckDBPyConnection, answer: DuckDBPyRelation, file: Path) -> None:
    """One array of objects. A repeated column name gets a number, so that no value is lost."""
    names: list[str] = []
    for name in answer.columns:
        while name in names:
            name += "_1"
        names.append(name)

    def line(row: Sequence[Any]) -> str:
        return json.dumps(dict(zip(names, map(_for_json, row), strict=True)))

    marks = [f"{', ' if n else '{'}{json.dumps(name)}: " for n, name in enumerate(names)]
    with _open(file) as out:
        out.write("[")
        for number, lines in enumerate(_lines(db, answer, line, _JSON, [*marks, "}"], "null")):
            out.write(",\n " * (number > 0) + ",\n ".join(lines))
        out.write("]\n")


def write_parquet(db: DuckDBPyConnection, answer: DuckDBPyRelation, file: Path) -> None:
    """One thread writes. To keep the rows in order, each of several would hoard its own."""
    db.execute("SET arrow_lossless_conversion = true")
    rows = answer.to_arrow_reader(BATCH_CELLS)
    try:
        with duckdb.connect(config={"threads": 1, "temp_directory": ""}) as writer:
            writer.from_arrow(rows).write_parquet(str(file), use_tmp_file=False)
    except duckdb.IOException as error:
        if file.name in str(error):  # the fault is the disk's, not the query's
            raise OSError(str(error)) from None
        raise
    except duckdb.InvalidInputException as error:  # it wraps a fault that the query meets late
        raise duckdb.Error(str(error).rpartition("source failed: IOError: ")[2]) from None


def _open(file: Path) -> TextIO:
    return file.open("w", encoding="utf-8", newline="")


def _batches(
    db: DuckDBPyConnection,
    answer: DuckDBPyRelation,
    select: str = "*",
    parameters: Sequence[str] = (),
) -> Iterator[Rows]:
    """A relation's own ways to fetch rows would first bring them all into memory."""
    size = BATCH_CELLS // len(answer.columns) + 1
    # DuckDB finds the variable by its name. A registered view would show in a list of tables.
    benmore_answer = answer  # noqa: F841
    db.execute(f"SELECT {select} FROM benmore_answer", parameters)
    while rows := db.fetchmany(size):
        yield rows


def _lines(
    db: DuckDBPyConnection,
    answer: DuckDBPyRelation,
    line: Callable[[Sequence[Any]], str],
    spellings: dict[str, Spelling],
    marks: Sequence[str],
    null: str,
) -> Iterator[list[str]]:
    """The `line` of each row, in batches. That of a plain row is its values between `marks`."""
    kinds = [kind.id for kind in answer.types]
    if not spellings.keys() >= set(kinds):
        yield from (list(map(line, rows)) for rows in _batches(db, answer))
        return
    columns = {f"#{n}": spellings[kind] for n, kind in enumerate(kinds, 1)}
    is_odd = " OR ".join(f"NOT ({own.is_plain})".replace("@", at) for at, own in columns.items())
    texts = "".join(f"?, coalesce({own.text}, ?), ".replace("@", at) for at, own in columns.items())
    select = f"concat({texts}?), CASE WHEN {is_odd} THEN row({', '.join(columns)}) END"
    parameters = [text for mark in marks for text in (null, mark)][1:]
    for rows in _batches(db, answer, select, parameters):
        yield [text if odd is None else line(odd) for text, odd in rows]


def _for_json(value: Any) -> Any:
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _for_json(item) for key, item in value.items()}
    if value is None or isinstance(value, int | str):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
