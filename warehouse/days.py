"""The store: one folder of Parquet files for each trading date, changed only as a whole.

    days/2025-02-26/nodal_prices/base.parquet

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

import polars as pl

from ..models.tables.spec import Table
from .files import exchange, flush, link_or_copy
from .versions import digest
from .workspace import Workspace

ROW_GROUP_ROWS = 32_768


@dataclass(frozen=True)
class Day:
    """A day's tables. One with a `perturbation` column has a file for each perturbation."""

    folder: Path

    def file(self, table: Table, perturbation: str | None = None) -> Path:
        name = perturbation or "all"
        if not re.fullmatch(r"[a-z0-9-]{1,60}", name):
            name = f"_{digest(name)}"
        return self.folder / table.name / f"{name}.parquet"

    def read(self, table: Table, perturbation: str | None = None) -> pl.DataFrame:
        """The table's rows, or those of one perturbation."""
        if perturbation is None:
            files = sorted((self.folder / table.name).glob("*.parquet"))
        else:
            files = [file for file in [self.file(table, perturbation)] if file.exists()]
        frames = [table.conform(pl.read_parquet(file, glob=False)) for file in files]
        return pl.concat(frames) if frames else table.empty()

    def write(self, table: Table, frame: pl.DataFrame, perturbation: str | None = None) -> None:
        """Replace one file. Call it only on a draft."""
        file = self.file(table, perturbation)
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
