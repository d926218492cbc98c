"""Storing the results of tasks in batches."""

import time
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import polars as pl

from ...models.errors import ClearingError
from ...models.tables.results import CLEARING_RUNS, PRICED
from ...models.tables.spec import CASE_KEY
from ...warehouse.schemas.tables import CASE_STEPS
from ...warehouse.schemas.validation import TableError, validate
from ...warehouse.store.days import BLOCK_PERIODS
from ...warehouse.store.ledger import Frames, store
from ...warehouse.store.workspace import Workspace
from .packed import PackedFrames
from .partitions import Partition
from .tasks import Task, failed_task

# Results are stored this often, or less often where that would take over a twentieth of the time.
STORE_SECONDS = 10.0
# They are stored by size too, since storing needs several times as much memory: finished blocks
# of periods at the first size, and a part of one only when one step's results reach the second.
STORE_MB, MOST_MB = 40, 80
PACK_MB = 0.5


class Result(NamedTuple):
    """What one task gave back for one step, with the ledger entries that it makes."""

    entries: pl.DataFrame
    task: Task
    frames: Frames
    failed_runs: pl.DataFrame
    mb: float
    block: int

    @classmethod
    def of(cls, entries: pl.DataFrame, task: Task, answer: Frames | ClearingError) -> "Result":
        frames = failed_task(task, answer) if isinstance(answer, ClearingError) else answer
        runs = frames.get(CLEARING_RUNS.name, CLEARING_RUNS.empty())
        failed_runs = runs.filter(~pl.col("status").is_in(PRICED))
        failed = pl.col("perturbation").is_in(failed_runs["perturbation"].to_list())
        tables = CASE_STEPS[entries["step"][0]]
        frames = {table.name: frames[table.name] for table in tables if table.name in frames}
        mb = sum(frame.estimated_size("mb") for frame in frames.values())
        block = max(period - 1 for period in entries["trading_period"]) // BLOCK_PERIODS
        return cls(entries.with_columns(failed=failed), task, frames, failed_runs, mb, block)

    @property
    def step(self) -> str:
        return self.entries["step"][0]

    def packed(self) -> "Result":
        """This result, compressed if it is large enough to be worth the time."""
        return self._replace(frames=PackedFrames(self.frames)) if self.mb > PACK_MB else self

    def checked(self) -> "Result":
        """This result, or a failure if any of its rows breaks a schema."""
        try:
            for table in CASE_STEPS[self.step]:
                validate(table, table.conform(self.frames.get(table.name, table.empty())))
        except TableError as error:
            return self.of(self.entries, self.task, ClearingError("invalid_result", str(error)))
        return self


@dataclass
class Writer:
    """Holds results and stores them in batches, since each store rewrites some of a day's files.

    The results of any other `step` than its own are stored after them, unless they have failed.
    They wait compressed, so that only one step's results take up memory at a time. `left` counts
    each date's tasks that are still to come, by their block of periods.
    """

    workspace: Workspace
    step: str
    coupled: bool
    left: dict[date, Counter[int]]
    held: dict[date, list[Result]] = field(default_factory=dict)
    faults: dict[Partition, str] = field(default_factory=dict)
    schema_faults: list[str] = field(default_factory=list)
    due: float = field(default_factory=lambda: time.monotonic() + STORE_SECONDS)

    def add(self, day: date, results: Sequence[Result]) -> None:
        """Take the results of one task."""
        self.held.setdefault(day, []).extend(
            each if each.step == self.step else each.packed() for each in results
        )
        left = self.left[day] = self.left[day] - Counter([results[0].block])
        if not left or self._is_full(day) or time.monotonic() > self.due:
            self.store(day, left)

    def _is_full(self, day: date) -> bool:
        held = self.held[day]
        finished_mb = sum(each.mb for each in held if each.block not in self.left[day])
        own_mb = sum(each.mb for each in held if each.step == self.step)
        other_mb = sum(each.mb for each in held) - own_mb
        return finished_mb > STORE_MB or max(own_mb, other_mb) > MOST_MB

    def store(self, day: date, unfinished: Container[int] = ()) -> None:
        """If other blocks are held, the `unfinished` wait, so that their files are written once."""
        started, held = time.monotonic(), self.held.pop(day)
        if {result.block in unfinished for result in held} == {True, False}:
            self.held[day] = [result for result in held if result.block in unfinished]
            held = [result for result in held if result.block not in unfinished]
        for step in dict.fromkeys([self.step, *(result.step for result in held)]):
            batch = [result for result in held if result.step == step]
            held = [result for result in held if result.step != step]
            try:
                self._store(day, batch)
            except TableError:
                self._store(day, [result.checked() for result in batch])
        self.due = time.monotonic() + max(STORE_SECONDS, 20 * (time.monotonic() - started))

    def _store(self, day: date, batch: Sequence[Result]) -> None:
        batch = [each for each in batch if each.step == self.step or each.failed_runs.is_empty()]
        if not batch:
            return
        entries = pl.concat(result.entries for result in batch)
        frames = {
            name: pl.concat(result.frames[name] for result in batch if name in result.frames)
            for name in {name for result in batch for name in result.frames}
        }
        stored = store(self.workspace, day, entries, frames)
        failed = pl.concat(result.failed_runs for result in batch)
        self._record(failed, "case {case_id}, {offer_format}, draw {draw}: {status}: {message}")
        self.schema_faults += failed.filter(status="invalid_result")["message"].to_list()
        revised = entries.join(stored, on=CASE_KEY, how="anti")
        self._record(revised, "case {case_id} was revised while it was solved; run it again")

    def _record(self, rows: pl.DataFrame, fault: str) -> None:
        for row in rows.iter_rows(named=True):
            period = None if self.coupled else row["trading_period"]
            partition = Partition(row["trading_date"], period, row["perturbation"])
            self.faults.setdefault(partition, fault.format_map(row))
