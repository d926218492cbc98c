"""Making (period or coupled day) × perturbation partitions."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from ...models.perturbations import without_noise
from ...models.tables.spec import CASE_KEY
from ...warehouse.schemas.records import LEDGER
from ...warehouse.settings import Settings
from ...warehouse.store.days import Day, Part, parts_of, reading
from ...warehouse.store.inputs import stored_cases, stored_market
from ...warehouse.store.ledger import Frames, missing
from .conversion import convert, stored_pieces
from .figures import Figures
from .partitions import Partition
from .planning import check_networks, count_tasks, partitions_of, tasks_for, wanted_entries
from .progress import progress
from .run_options import RunOptions
from .schema_checks import with_schema_check
from .tasks import Task
from .what_ifs import apply_what_ifs, stored_changes, with_changes
from .work import Made, Work
from .writer import Result, Writer


@dataclass(frozen=True)
class CaseStep:
    """Work done for each case or coupled day, offer format and perturbation.

    `name` is its key in `CASE_STEPS`. `solve` runs in a worker; a `clearing_runs` frame among its
    results tells which draws failed. `figures` describes what is stored. `options` gives the
    step's own settings, so that changing them remakes its results.
    """

    name: str
    solve: Callable[[Task], Frames]
    figures: Callable[[Day, Iterable[Part]], Figures]
    options: Callable[[Settings], object] = lambda settings: None


def wanted_of(
    options: RunOptions,
    settings: Settings,
    step: CaseStep,
    day: Day,
    partitions: Sequence[Partition],
) -> pl.DataFrame:
    """The entries that one day's partitions stand for in this run."""
    cases, own = stored_cases(day, options.sources), step.options(settings)
    return wanted_entries(cases, partitions, step.name, settings, own, options.replay)


def make_cases(work: Work, step: CaseStep, asset: str, partitions: Sequence[Partition]) -> Made:
    """Make what is missing of an asset's partitions. If some fail, the rest are kept."""
    by_day: dict[date, list[Partition]] = {}
    for partition in sorted(partitions):
        by_day.setdefault(partition.day, []).append(partition)
    for trading_date in by_day:
        work.begin(trading_date)
    asked = {day: {partition.perturbation for partition in own} for day, own in by_day.items()}
    refused = apply_what_ifs(work, asked)
    todo = {}
    for trading_date, own in by_day.items():
        own[:] = [p for p in own if (p.day, without_noise(p.perturbation)) not in refused]
        with reading(work.workspace, trading_date) as day:
            wanted = wanted_of(work.options, work.settings, step, day, own)
            if len(entries := missing(day, wanted)):
                todo[trading_date] = entries

    check_networks(work.workspace, todo, work.options.sources, work.settings)
    coupled = partitions[0].period is None
    writer = _solve(work, step, todo, coupled)

    made = Made(asset, refusal=next(iter(refused.values()), None))
    made.failed = {str(partition): fault for partition, fault in writer.faults.items()}
    for trading_date, own in by_day.items():
        left = [p for p in own if p not in writer.faults]
        with reading(work.workspace, trading_date) as day:
            _describe(made, work, step, day, left)
        changed = _holding(todo.get(trading_date, LEDGER.empty()), coupled)
        made.unchanged.update(str(partition) for partition in left if partition not in changed)
    return with_schema_check(made, writer.schema_faults, list(map(str, by_day)))


def _solve(work: Work, step: CaseStep, todo: dict[date, pl.DataFrame], coupled: bool) -> Writer:
    def tasks() -> Iterator[tuple[tuple[pl.DataFrame, Task], Task]]:
        for trading_date, entries in todo.items():
            convert(work.workspace, work.settings, trading_date, entries)
            with reading(work.workspace, trading_date) as day:
                market, pieces = stored_market(day, entries), stored_pieces(day, entries)
                changes = stored_changes(day, entries, work.settings)
            for made, task in tasks_for(market, pieces, entries, work.settings, coupled):
                yield (made, task), with_changes(task, changes)

    left = Counter({day: count_tasks(entries, coupled) for day, entries in todo.items()})
    writer = Writer(work.workspace, coupled)
    label = f"{step.name} {min(todo)}" if len(todo) == 1 else step.name
    with work.workers as workers, progress(label, left.total()) as advance:
        try:
            for (entries, task), result in workers.each(step.solve, tasks(), left.total()):
                trading_date = entries["trading_date"][0]
                left[trading_date] -= 1
                writer.add(trading_date, Result.of(entries, task, result), not left[trading_date])
                advance()
        finally:
            for trading_date in list(writer.held):
                writer.store(trading_date)
    return writer


def _describe(
    made: Made, work: Work, step: CaseStep, day: Day, partitions: Sequence[Partition]
) -> None:
    """A partition is whole once each of its cases has a result, whatever its source."""
    if not partitions:
        return
    cases, coupled = stored_cases(day), partitions[0].period is None
    wanted = wanted_entries(cases, partitions, step.name, work.settings, None, False)
    stored = day.read(LEDGER).filter(step=step.name, failed=False)
    held = _holding(wanted, coupled)
    lacking = _holding(wanted.join(stored, on=[*CASE_KEY, "perturbation"], how="anti"), coupled)
    figures = step.figures(day, parts_of(wanted))
    for partition in partitions:
        if partition not in held:
            made.partial[str(partition)] = "No case is stored for it."
        elif partition in lacking:
            made.partial[str(partition)] = "The cases of some of its sources have no results."
        else:
            made.whole[str(partition)] = figures[partition]


def _holding(entries: pl.DataFrame, coupled: bool) -> set[Partition]:
    return {
        partition
        for (name,), own in entries.with_columns(coupled=coupled).group_by("perturbation")
        for partition in partitions_of(own, [name])
    }
