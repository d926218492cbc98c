"""Synthetic days, made by copying a stored one to other dates."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import polars as pl
from benmore.warehouse.schemas.records import CASE_HASHES, LEDGER, SOURCE_HASHES
from benmore.warehouse.schemas.tables import STORED_TABLES
from benmore.warehouse.store.days import Part, editing
from benmore.warehouse.store.workspace import Workspace

EVERY_TABLE = {each.name: each for each in (*STORED_TABLES, CASE_HASHES, LEDGER, SOURCE_HASHES)}


def part_of(file: Path) -> Part | None:
    """The part that a stored file holds, if its perturbation has a plain name."""
    name, _, block = file.stem.partition(".")
    return Part(name, int(block)) if block else None


def copy_day(workspace: Workspace, day: date, dates: Iterable[date]) -> None:
    frames = {file: pl.read_parquet(file) for file in workspace.days.glob(f"{day}/*/*.parquet")}
    for other in dates:
        with editing(workspace, other) as draft:
            for file, frame in frames.items():
                moved = frame.with_columns(pl.selectors.temporal() + (other - day))
                draft.write(EVERY_TABLE[file.parent.name], moved, part_of(file))
