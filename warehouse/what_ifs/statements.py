"""A what-if's SQL: running it on a copy of a market, and naming the statement that went wrong."""

import io
import pickle
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from ...models.errors import InputError
from ...models.market import Market
from ...models.tables import INPUT_TABLES
from ...models.tables.cases import CASE_WEIGHTS, CASES
from ...models.tables.spec import Column
from ...models.tables.vspd import VSPD_PARAMETERS
from ..schemas.checks import check_tables
from ..store.catalog import SQL_TYPES
from ..store.words import counted

MOST_SECONDS = 120.0
MOST_MB = 1000

_SANDBOX = Path(__file__).with_name("sandbox.py")
_FIXED = (*CASES.key, "interval_start", "coupled")
_NAMED_IN = {"offer": "offers", "bid": "bids", "node": "nodes", "branch": "branches"}
_SHOWN_CHARACTERS = 70


@dataclass
class _Run:
    """The statements that began, how many rows each changed, and the tables that they left."""

    place: str
    texts: list[str] = field(default_factory=list)
    counts: list[int | None] = field(default_factory=list)
    tables: dict[str, Any] = field(default_factory=dict)

    def statement(self, number: int) -> str:
        if not number:
            return self.place
        text = " ".join(self.texts[number - 1].split()).rstrip(";")
        shown = text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}…"
        return f"{self.place}, statement {number} ({shown})"


def run_sql(
    market: Market,
    sql: str,
    place: str,
    tables: Mapping[str, pl.DataFrame],
    parameters: Mapping[str, float],
    warn: Callable[[str], None],
) -> Market:
    """The market as the SQL leaves it, checked. `tables` are the user's own."""
    for name in tables:
        if name.lower() in INPUT_TABLES:
            raise InputError(f"tables.{name}: an input table has that name; choose another")
    for name in parameters:
        if not re.search(rf"\${name}\b", sql, re.IGNORECASE):
            raise InputError(f"{place} does not use the parameter ${name}")
    words = set(re.findall(r"\w+", sql.lower()))
    wanted = [name for name in INPUT_TABLES if name in words]
    inputs = {name: (_columns(INPUT_TABLES[name].columns), market[name]) for name in wanted}
    every = inputs | {name: ("", rows) for name, rows in tables.items()}
    request = {
        "sql": sql,
        "tables": {name: (columns, rows.to_arrow()) for name, (columns, rows) in every.items()},
        "wanted": wanted,
        "absent": [name for name in INPUT_TABLES if name not in wanted],
        "parameters": dict(parameters),
    }
    up_to = partial(_execute, request, place)
    run = up_to(None)
    try:
        changed = _checked(market, run)
    except InputError as error:
        number = _first_at_fault(market, up_to, len(run.texts), str(error))
        raise InputError(f"{run.statement(number)}: {error}") from None
    if any(run.counts):
        for number in (number for number, count in enumerate(run.counts, 1) if count == 0):
            warn(f"{run.statement(number)} matches no row")
    for name, rows in tables.items():
        for doubt in _doubts(rows, market):
            warn(f"table {name}: {doubt}")
    return changed


def _doubts(rows: pl.DataFrame, market: Market) -> Iterator[str]:
    """What in a user's table SQL passes over in silence, among the rows for the market's date."""
    if rows.schema.get("trading_date") == pl.Date:
        rows = rows.join(market["cases"], on="trading_date", how="semi")
        if rows.is_empty():
            yield "it has no row for this date"
    for column in rows:
        if column.dtype.is_numeric() and column.has_nulls():
            yield f"{column.name} is empty in {counted(column.null_count(), 'row')}"
        elif column.dtype == pl.String and column.name in _NAMED_IN:
            known = market[_NAMED_IN[column.name]][column.name].unique()
            if strays := sorted(set(column.drop_nulls()) - set(known)):
                more = f", nor {len(strays) - 3} more" if len(strays) > 3 else ""
                yield f"no {column.name} is named {' or '.join(map(repr, strays[:3]))}{more}"


def _columns(columns: tuple[Column, ...]) -> str:
    def stated(column: Column) -> str:
        default = "" if column.default is None else f" DEFAULT '{column.default}'"
        required = "" if column.optional else " NOT NULL"
        return f'"{column.name}" {SQL_TYPES[column.dtype]}{default}{required}'

    return f"({', '.join(map(stated, columns))})"


def _execute(request: Mapping[str, Any], place: str, last: int | None) -> _Run:
    """Run the statements up to the `last`."""
    limits = {"last": last, "seconds": MOST_SECONDS, "memory_mb": MOST_MB}
    too_large = f"it needed more than {MOST_MB:,} MB, and was stopped"
    try:
        done = subprocess.run(
            [sys.executable, "-P", _SANDBOX],
            input=pickle.dumps({**request, **limits}),
            capture_output=True,
            timeout=MOST_SECONDS,
        )
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        output, fault = done.stdout, f"it ended DuckDB, perhaps for lack of memory: {last_words}"
    except subprocess.TimeoutExpired as late:
        output, fault = late.stdout, f"it ran for over {MOST_SECONDS:g} seconds, and was stopped"
    run, stream = _Run(place), io.BytesIO(output or b"")
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            kind, value = pickle.load(stream)
            if kind == "tables":
                run.tables = value
                return run
            if kind == "failed":
                fault = too_large if "Memory" in value[0] else _in_plain_words(*value)
            else:
                (run.texts if kind == "started" else run.counts).append(value)
    raise InputError(f"{run.statement(len(run.texts))}: {fault}")


def _in_plain_words(kind: str, message: str) -> str:
    if kind == "PermissionException" and "Permission Error" in message:
        return "a what-if can reach no file, network or extension; name your files in `tables`"
    return message.strip()


def _checked(market: Market, run: _Run) -> Market:
    frames = {}
    for name, arrow in run.tables.items():
        rows = pl.DataFrame(arrow)
        if rows.schema != INPUT_TABLES[name].schema:
            raise InputError(f"table {name} no longer has its columns")
        if not rows.equals(market[name]):
            frames[name] = rows
    changed = Market({**market.frames, **frames})
    for table, fixed in ((CASES, _FIXED), (CASE_WEIGHTS, CASE_WEIGHTS.schema.names())):
        before, after = (each[table.name].select(fixed).sort(fixed) for each in (market, changed))
        if not before.equals(after):
            what = "their times or their weights"
            raise InputError(f"a what-if cannot add or delete cases, nor change {what}")
    if VSPD_PARAMETERS.name in frames:
        raise InputError(f"{VSPD_PARAMETERS.name} moves no price; change the other input tables")
    check_tables(changed, since=market)
    return changed


def _first_at_fault(market: Market, up_to: Callable[[int], _Run], count: int, fault: str) -> int:
    """The statement from which on the tables have this fault."""
    for number in range(count, 1, -1):
        try:
            _checked(market, up_to(number - 1))
        except InputError as error:
            if str(error) == fault:
                continue
        return number
    return min(count, 1)
