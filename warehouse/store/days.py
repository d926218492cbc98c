"""The store: one folder of Parquet files for each trading date, changed only as a whole.

    days/2025-02-26/nodal_prices/base.0.parquet

A change is drafted beside the folder, with hard links for the files that stay, and the two are
then swapped. So inputs, results and summaries agree with each other whenever a run is killed.
"""

import io
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ...models.tables.spec import Table
from .files import exchange, flush, link_or_copy
from .versions import digest
from .workspace import Workspace

ROW_GROUP_ROWS = 32_768
BLOCK_PERIODS = 4

_BLOCK = (
    pl.when(perturbation="base").then(0).otherwise((pl.col("trading_period") - 1) // BLOCK_PERIODS)
)


class Part(NamedTuple):
    """The results that share a file: all of `base`, or a block of another perturbation's periods.

    Few files keep a query over a year quick. Small ones keep a change cheap in time and memory.
    """

    perturbation: str
    block: int = 0

    @property
    def holds(self) -> pl.Expr:
        return (pl.col("perturbation") == self.perturbation) & (self.block == _BLOCK)

    @property
    def file_name(self) -> str:
        is_plain = re.fullmatch(r"[a-z0-9-]{1,60}", self.perturbation)
        name = self.perturbation if is_plain else f"_{digest(self.perturbation)}"
        return f"{name}.{self.block}.parquet"


def parts_of(rows: pl.DataFrame) -> list[Part]:
    return sorted(Part(*key) for key in rows.select("perturbation", block=_BLOCK).unique().rows())


@dataclass(frozen=True)
class Day:
    """A day's tables. Results lie in a file for each part, and any other table in one file."""

    folder: Path

    def read(self, table: Table, part: Part | None = None) -> pl.DataFrame:
        """The table's rows, or those of one part."""
        files = sorted((self.folder / table.name).glob(part.file_name if part else "*.parquet"))
        frames = [table.conform(pl.read_parquet(file, glob=False)) for file in files]
        return pl.concat(frames) if frames else table.empty()

    def write(self, table: Table, frame: pl.DataFrame, part: Part | None = None) -> None:
        """Replace one file. Call it only on a draft."""
        file = self.folder / table.name / (part.file_name if part else "all.parquet")
        file.unlink(missing_ok=True)  # it may be a hard link to the file that readers see
        if len(frame):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(as_parquet(frame))
            flush(file)


def as_parquet(frame: pl.DataFrame) -> bytes:
    """Polars would report a full disk as a fault in the data, so it is not given the file."""
    buffer = io.BytesIO()
    frame.write_parquet(buffer, row_group_size=ROW_GROUP_ROWS)
    return buffer.getvalue()


@contextmanager
def reading(workspace: Workspace, day: date) -> Iterator[Day]:
    """The day, which no other process changes until the block ends."""
    with workspace.lock(str(day)):
        workspace.recover(str(day))
        yield Day(workspace.days / str(day))


@contextmanager
def editing(workspace: Workspace, day: date) -> Iterator[Day]:
    """A draft of the day. It takes the day's place only if the block ends without an error."""
    draft = workspace.private / "drafts" / str(day)
    with reading(workspace, day) as current:
        shutil.rmtree(draft, ignore_errors=True)
        try:
            if current.folder.exists():
                shutil.copytree(current.folder, draft, copy_function=link_or_copy)
            else:
                draft.mkdir(parents=True)
            yield Day(draft)
            _publish(workspace, draft, current.folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _publish(workspace: Workspace, draft: Path, folder: Path) -> None:
    if not folder.exists():
        folder.parent.mkdir(exist_ok=True)
        draft.rename(folder)
    elif not exchange(draft, folder):
        aside = workspace.private / "aside" / folder.name
        aside.parent.mkdir(exist_ok=True)
        folder.rename(aside)
        try:
            draft.rename(folder)
        finally:
            workspace.recover(folder.name)
