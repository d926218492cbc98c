"""Materializing a range of (period or coupled day) × perturbation partitions."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import dagster as dg
import polars as pl

from ...models.errors import ClearingError
from ...models.tables.results import CLEARING_RUNS
from ...models.tables.spec import CASE_KEY, Table
from ...warehouse.schemas.tables import CASE_STEPS
from ...warehouse.schemas.validation import TableError, validate
from ...warehouse.settings import Settings
from ...warehouse.store.days import parts_of, reading
from ...warehouse.store.inputs import stored_cases, stored_market
from ...warehouse.store.ledger import LEDGER, Frames, missing, store
from ...warehouse.store.workspace import Workspace
from .metadata import PREVIEW_ROWS, rows_of
from .partitions import Partition
from .planning import check_stored, count_tasks, tasks_for, wanted_entries
from .progress import progress
from .run_options import RunOptions
from .tasks import Task, failed_task
from .workers import Workers

# Results are stored this often, or less often where that would take over a twentieth of the time.
STORE_SECONDS = 10.0
# They are stored at this size too, since storing needs about five times as much memory.
STORE_MB = 60


@dataclass(frozen=True)
class CaseStep:
    """Work done for each case or coupled day, offer format and perturbation.

    `name` is its key in `warehouse.tables.CASE_STEPS`, and the UI shows `table`. `solve` runs in
    a worker; a `clearing_runs` frame among its results tells which draws failed. `options` gives
    the step's own settings, so that changing them remakes its results.
    """

    name: str
    table: Table
    solve: Callable[[Task], Frames]
    options: Callable[[Settings], object] = lambda settings: None


def materialize_cases(
    context: dg.AssetExecutionContext, options: RunOptions, step: CaseStep
) -> dg.MaterializeResult:
    """Make what is missing of the run's partitions. If some fail, the rest are kept."""
    workspace, settings = options.workspace(), options.settings()
    keys = {Partition.parse(key): key for key in context.partition_keys}
    by_day: dict[date, list[Partition]] = {}
    for partition in sorted(keys):
        by_day.setdefault(partition.day, []).append(partition)

    todo, skipped = {}, 0
    for trading_date, partitions in by_day.items():
        with reading(workspace, trading_date) as day:
            cases = stored_cases(day, options.sources)
            own = step.options(settings)
            wanted = wanted_entries(cases, partitions, step.name, settings, own, options.replay)
            if len(entries := missing(day, wanted)):
                todo[trading_date] = entries
        skipped += len(wanted) - len(entries)
    check_stored(workspace, todo, options.sources, settings)
    context.log.info(f"{sum(map(len, todo.values()))} results to make; {skipped} are up to date")

    coupled = any(partition.period is None for partition in keys)
    faults = _make(workspace, settings, step, todo, coupled)
    for trading_date, partitions in by_day.items():
        for partition, metadata in _describe(workspace, step.table, trading_date, partitions):
            if not faults:
                context.add_asset_metadata(metadata, partition_key=keys[partition])
            elif partition not in faults:
                made = dg.AssetMaterialization(context.asset_key, None, metadata, keys[partition])
                context.log_event(made)
    if faults:
        lines = [f"{keys[partition]}: {fault}" for partition, fault in sorted(faults.items())]
        heading = f"{len(faults)} of {len(keys)} partitions failed; the rest are kept"
        raise dg.Failure("\n  ".join([heading, *lines[:10], *["…"] * (len(lines) > 10)]))
    return dg.MaterializeResult()


def _make(
    workspace: Workspace,
    settings: Settings,
    step: CaseStep,
    todo: dict[date, pl.DataFrame],
    coupled: bool,
) -> dict[Partition, str]:
    """Solve and store. Returns why each failed partition failed."""

    def tasks() -> Iterator[tuple[tuple[pl.DataFrame, Task], Task]]:
        for trading_date, entries in todo.items():
            with reading(workspace, trading_date) as day:
                market = stored_market(day, entries)
            for made, task in tasks_for(market, entries, settings, coupled):
                yield (made, task), task

    left = Counter({day: count_tasks(entries, coupled) for day, entries in todo.items()})
    writer = _Writer(workspace, coupled)
    with Workers(settings) as workers, progress(step.name, left.total()) as advance:
        try:
            for (entries, task), result in workers.each(step.solve, tasks(), left.total()):
                trading_date = entries["trading_date"][0]
                left[trading_date] -= 1
                writer.add(trading_date, _Result.of(entries, task, result), not left[trading_date])
                advance()
        finally:
            for trading_date in list(writer.held):
                writer.store(trading_date)
    return writer.faults


class _Result(NamedTuple):
    entries: pl.DataFrame
    task: Task
    frames: Frames
    failed_runs: pl.DataFrame
    mb: float
    block: int

    @classmethod
    def of(cls, entries: pl.DataFrame, task: Task, answer: Frames | ClearingError) -> "_Result":
        frames = failed_task(task, answer) if isinstance(answer, ClearingError) else answer
        runs = frames.get(CLEARING_RUNS.name, CLEARING_RUNS.empty())
        failed_runs = runs.filter(pl.col("status") != "optimal")
        failed = pl.col("perturbation").is_in(failed_runs["perturbation"].to_list())
        mb = sum(frame.estimated_size("mb") for frame in frames.values())
        block = max(part.block for part in parts_of(entries))
        return cls(entries.with_columns(failed=failed), task, frames, failed_runs, mb, block)

    def checked(self) -> "_Result":
        """This result, or a failure if any of its rows breaks a schema."""
        try:
            for table in CASE_STEPS[self.entries["step"][0]]:
                validate(table, table.conform(self.frames.get(table.name, table.empty())))
        except TableError as error:
            return self.of(self.entries, self.task, ClearingError("invalid_result", str(error)))
        return self


@dataclass
class _Writer:
    """Holds results and stores them in batches, since each store rewrites some of a day's files."""

    workspace: Workspace
    coupled: bool
    held: dict[date, list[_Result]] = field(default_factory=dict)
    faults: dict[Partition, str] = field(default_factory=dict)
    due: float = field(default_factory=lambda: time.monotonic() + STORE_SECONDS)

    def add(self, day: date, result: _Result, is_last: bool) -> None:
        self.held.setdefault(day, []).append(result)
        if is_last:
            self.store(day)
        elif time.monotonic() > self.due or sum(each.mb for each in self.held[day]) > STORE_MB:
            self.store(day, newest=max(each.block for each in self.held[day]))

    def store(self, day: date, newest: int = 0) -> None:
        """If there are older blocks, the `newest` waits, so that its files are written once."""
        started, held = time.monotonic(), self.held.pop(day)
        batch = [result for result in held if result.block < newest] or held
        if len(batch) < len(held):
            self.held[day] = [result for result in held if result.block >= newest]
        try:
            self._store(day, batch)
        except TableError:
            self._store(day, [result.checked() for result in batch])
        self.due = time.monotonic() + max(STORE_SECONDS, 20 * (time.monotonic() - started))

    def _store(self, day: date, batch: Sequence[_Result]) -> None:
        entries = pl.concat(result.entries for result in batch)
        frames = {
            name: pl.concat(result.frames[name] for result in batch if name in result.frames)
            for name in {name for result in batch for name in result.frames}
        }
        stored = store(self.workspace, day, entries, frames)
        failed = pl.concat(result.failed_runs for result in batch)
        self._record(failed, "case {case_id}, {offer_format}, draw {draw}: {status}: {message}")
        revised = entries.join(stored, on=CASE_KEY, how="anti")
        self._record(revised, "case {case_id} was revised while it was solved; run it again")

    def _record(self, rows: pl.DataFrame, fault: str) -> None:
        for row in rows.iter_rows(named=True):
            period = None if self.coupled else row["trading_period"]
            partition = Partition(row["trading_date"], period, row["perturbation"])
            self.faults.setdefault(partition, fault.format_map(row))


def _describe(
    workspace: Workspace, table: Table, trading_date: date, partitions: Sequence[Partition]
) -> Iterator[tuple[Partition, dict[str, Any]]]:
    """Each partition's row count and preview."""
    counts: Counter[Partition] = Counter()
    previews = dict.fromkeys(partitions, table.empty())
    asked = pl.col("perturbation").is_in([partition.perturbation for partition in partitions])
    with reading(workspace, trading_date) as day:
        for part in parts_of(day.read(LEDGER).filter(asked)):
            for (period,), rows in day.read(table, part).group_by("trading_period"):
                for key in (period, None):
                    if (partition := Partition(trading_date, key, part.perturbation)) in previews:
                        counts[partition] += len(rows)
                        previews[partition] = rows.head(PREVIEW_ROWS)
    for partition, preview in previews.items():
        yield partition, rows_of(preview, counts[partition])
