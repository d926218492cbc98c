"""The store: one folder of Parquet files for each trading date, changed only as a whole.

    days/2025-02-26/nodal_prices/base.0.parquet

A change is drafted beside the folder, and then published in one step. So inputs, results and
summaries agree with each other whenever a run is killed.
"""

import io
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ...models.errors import InputError
from ...models.tables.details import BUS_PRICES
from ...models.tables.explain import PRICE_BONDING_FACTORS
from ...models.tables.results import BRANCH_FLOWS
from ...models.tables.spec import Table
from .files import flush
from .layout import Layout
from .manifest import (
    CHANGED,
    UNKNOWN,
    Damage,
    DamageError,
    Stamp,
    fault_of,
    first_stamp,
    present_files,
    read_manifest,
    write_manifest,
)
from .packing import as_parquet
from .publishing import is_moving, publish, recover
from .versions import digest

BLOCK_PERIODS = 4

_BLOCK = (pl.col("trading_period") - 1) // BLOCK_PERIODS
_PLACE = ("perturbation", "trading_period")
# Even in `base`, a full day has seven million rows of the first, and over 500,000 of the others.
_LARGE = (PRICE_BONDING_FACTORS.name, BRANCH_FLOWS.name, BUS_PRICES.name)


class Part(NamedTuple):
    """The results that share a file: a block of a perturbation's periods, or all of `base`.

    Few files keep a query over a year quick. Small ones keep a change cheap in time and memory, so
    a large table has `base` in blocks too. Those count from 1, since 0 stands for all of it.
    """

    perturbation: str
    block: int = 0

    @property
    def holds(self) -> pl.Expr:
        own = pl.col("perturbation") == self.perturbation
        first = int(self.perturbation == "base")
        return own if self == _BASE else own & (self.block - first == _BLOCK)

    @property
    def file_name(self) -> str:
        is_plain = re.fullmatch(r"[a-z0-9-]{1,60}", self.perturbation)
        is_device = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", self.perturbation)
        if is_plain and is_device:  # Windows allows no file of such a name
            return f"_{self.perturbation}.{self.block}.parquet"
        name = self.perturbation if is_plain else f"_{digest(self.perturbation)}"
        return f"{name}.{self.block}.parquet"


_BASE = Part("base")


def parts_of(rows: pl.DataFrame, table: Table | None = None) -> list[Part]:
    """The parts that hold these rows; with a `table`, the smallest that it is stored in."""
    of_base = _BLOCK + 1 if table and table.name in _LARGE else 0
    block = pl.when(perturbation="base").then(of_base).otherwise(_BLOCK)
    return sorted(Part(*key) for key in rows.select("perturbation", block=block).unique().rows())


def file_of(table: Table, part: Part | None = None) -> str:
    """Results lie in a file for each part, and any other table in one file."""
    return f"{table.name}/{part.file_name if part else 'all.parquet'}"


@dataclass(frozen=True)
class Day:
    """A day's tables. Reading a damaged file raises a DamageError."""

    folder: Path

    @cached_property
    def files(self) -> dict[str, Stamp | None]:
        """The day's files, with no stamps if it has no list of them."""
        listed = read_manifest(self.folder)
        return dict.fromkeys(present_files(self.folder)) if listed is None else {**listed}

    def read(self, table: Table, part: Part | None = None) -> pl.DataFrame:
        """The table's rows, or those of one part."""
        frames = [self.read_file(name) for name in self._names(table, part)]
        if part and (whole := self._undivided(table, part)):
            frames.append(self.read_file(whole, lambda rows: rows.filter(part.holds)))
        return pl.concat(map(table.conform, frames)) if frames else table.empty()

    def read_file(
        self, name: str, query: Callable[[pl.LazyFrame], pl.LazyFrame] | None = None
    ) -> pl.DataFrame:
        """One file's rows, in the columns that it was written with, or a `query` of them."""
        stamp = self.files[name]
        try:
            data = self._path(name).read_bytes()
            if stamp is None or stamp == Stamp.of(data):
                rows = pl.scan_parquet(io.BytesIO(data))
                return (query(rows) if query else rows).collect()
            fault = fault_of(stamp, len(data)) or CHANGED
        except FileNotFoundError:
            fault = "is missing"
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            fault = "cannot be read as Parquet"
        raise DamageError(Damage(self.folder, name, fault))

    def _names(self, table: Table, part: Part | None) -> list[str]:
        start = f"{table.name}/{'base.' if part == _BASE else part.file_name if part else ''}"
        return sorted(name for name in self.files if name.startswith(start))

    def _undivided(self, table: Table, part: Part) -> str | None:
        """The file of all of `base`, if `part` is a block of it. Earlier releases wrote those."""
        whole = file_of(table, _BASE)
        is_block = part.perturbation == "base" and part.block > 0
        return whole if is_block and whole in self.files else None

    def _path(self, name: str) -> Path:
        return self.folder / name


@dataclass(frozen=True)
class Draft(Day):
    """A day as it will be. The files that have been `written` lie in `changes`."""

    changes: Path
    written: set[str] = field(default_factory=set)

    def write(self, table: Table, frame: pl.DataFrame, part: Part | None = None) -> None:
        """Replace the rows of one part, or those of a table that has no parts."""
        if part and (whole := self._undivided(table, part)):
            places = self.read_file(whole, lambda rows: rows.select(_PLACE).unique())
            for block in parts_of(places, table):
                self._put(table, self.read(table, block), block)
            self.discard(whole)
        for name in self._names(table, part) if part == _BASE else ():
            self.discard(name)
        self._put(table, frame, part)

    def _put(self, table: Table, frame: pl.DataFrame, part: Part | None) -> None:
        name = file_of(table, part)
        self.discard(name)
        if len(frame):
            data = as_parquet(table, frame)
            file = self.changes / name
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(data)
            flush(file)
            self.files[name] = Stamp.of(data)
            self.written.add(name)

    def discard(self, name: str) -> None:
        self.files.pop(name, None)
        self.written.discard(name)
        (self.changes / name).unlink(missing_ok=True)

    def expect(self, name: str) -> None:
        """List a file that must be there, so that it is missed if it is not."""
        self.files.setdefault(name, UNKNOWN)

    def _path(self, name: str) -> Path:
        return (self.changes if name in self.written else self.folder) / name


@contextmanager
def reading(workspace: Layout, day: date) -> Iterator[Day]:
    """The day, which no other process changes until the block ends.

    A read-only workspace cannot be locked, so there a change from elsewhere is an error.
    """
    folder = workspace.days / str(day)
    with workspace.lock_to_read(str(day)):
        recover(workspace)
        before = read_manifest(folder) if workspace.is_read_only else None
        yield Day(folder)
        if workspace.is_read_only and (is_moving(workspace) or read_manifest(folder) != before):
            raise InputError(f"{folder}: a run elsewhere was storing results; try again")


@contextmanager
def editing(workspace: Layout, day: date) -> Iterator[Draft]:
    """A draft of the day. It takes the day's place only if the block ends without an error."""
    draft = Draft(workspace.days / str(day), workspace.private / "drafts" / str(day))
    with workspace.lock(str(day)):
        recover(workspace)
        shutil.rmtree(draft.changes, ignore_errors=True)
        try:
            draft.changes.mkdir(parents=True)
            for name in present_files(draft.folder):
                draft.expect(name)  # or a file of the user's would go without a word
            yield draft
            stamps = {
                name: stamp or first_stamp(draft.folder / name)
                for name, stamp in draft.files.items()
            }
            write_manifest(draft.changes, stamps)
            publish(workspace, draft.changes, draft.folder)
        finally:
            shutil.rmtree(draft.changes, ignore_errors=True)
