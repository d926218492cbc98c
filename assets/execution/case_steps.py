"""Making (period or coupled day) × perturbation partitions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import NamedTuple

import polars as pl

from ...models.errors import ClearingError
from ...models.perturbations import without_noise
from ...models.tables.explain import LMP_DECOMPOSITION
from ...models.tables.spec import CASE_KEY
from ...warehouse.schemas.records import LEDGER
from ...warehouse.settings import Settings
from ...warehouse.store.days import Day, Part, parts_of, reading
from ...warehouse.store.inputs import stored_cases, stored_market
from ...warehouse.store.ledger import CLEARING_KEY, Frames, missing
from .conversion import convert, stored_pieces
from .figures import Figures, row_counts
from .partitions import Partition
from .planning import check_networks, count_tasks, partitions_of, tasks_for, wanted_entries
from .progress import progress
from .run_options import RunOptions
from .schema_checks import with_schema_check
from .tasks import Task, explain_task
from .what_ifs import apply_what_ifs, stored_changes, with_changes
from .work import Made, Work
from .workers import DIED, Workers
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


EXPLAIN = CaseStep(
    "explain", explain_task, partial(row_counts, LMP_DECOMPOSITION), lambda each: each.explain
)


class _Job(NamedTuple):
    """A task, the entries that it makes, and those of the explanations that it may bring."""

    task: Task
    entries: pl.DataFrame
    explanations: pl.DataFrame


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


def make_cases(
    work: Work,
    step: CaseStep,
    asset: str,
    partitions: Sequence[Partition],
    explained: Sequence[str] = (),
) -> Made:
    """Make what is missing of an asset's partitions. If some fail, the rest are kept.

    A clearing stores the explanations of the perturbations in `explained` too, as far as they come
    with its solves. The rest, and the report of any failure, are left to their own step.
    """
    by_day: dict[date, list[Partition]] = {}
    for partition in sorted(partitions):
        by_day.setdefault(partition.day, []).append(partition)
    for trading_date in by_day:
        work.begin(trading_date)
    asked = {day: {partition.perturbation for partition in own} for day, own in by_day.items()}
    refused = apply_what_ifs(work, asked)
    todo, explanations = {}, {}
    for trading_date, own in by_day.items():
        own[:] = [p for p in own if (p.day, without_noise(p.perturbation)) not in refused]
        with reading(work.workspace, trading_date) as day:
            wanted = wanted_of(work.options, work.settings, step, day, own)
            if len(entries := missing(day, wanted)):
                todo[trading_date] = entries
            if along := [each for each in own if each.perturbation in explained]:
                wanted = wanted_of(work.options, work.settings, EXPLAIN, day, along)
                explanations[trading_date] = missing(day, wanted)

    check_networks(work.workspace, todo, work.options.sources, work.settings)
    coupled = partitions[0].period is None
    writer = _solve(work, step, todo, explanations, coupled)

    for entries in explanations.values():
        work.upkeep.explained |= _holding(entries, coupled)

    made = Made(asset, refusal=next(iter(refused.values()), None))
    made.failed = {str(partition): fault for partition, fault in writer.faults.items()}
    for trading_date, own in by_day.items():
        left = [p for p in own if p not in writer.faults]
        with reading(work.workspace, trading_date) as day:
            _describe(made, work, step, day, left)
        changed = _holding(todo.get(trading_date, LEDGER.empty()), coupled)
        changed |= work.upkeep.explained if step.name == EXPLAIN.name else set()
        made.unchanged.update(str(partition) for partition in left if partition not in changed)
    return with_schema_check(made, writer.schema_faults, list(map(str, by_day)))


def _solve(
    work: Work,
    step: CaseStep,
    todo: dict[date, pl.DataFrame],
    explanations: dict[date, pl.DataFrame],
    coupled: bool,
) -> Writer:
    def jobs() -> Iterator[_Job]:
        for trading_date, entries in todo.items():
            convert(work.workspace, work.settings, trading_date, entries)
            with reading(work.workspace, trading_date) as day:
                market, pieces = stored_market(day, entries), stored_pieces(day, entries)
                changes = stored_changes(day, entries, work.settings)
            along = explanations.get(trading_date, LEDGER.empty())
            tasks = tasks_for(market, pieces, entries, work.settings, coupled)
            del market  # the tasks keep it in a tenth of the room
            for made, task in tasks:
                own = along.join(made, on=CLEARING_KEY, how="semi", maintain_order="left")
                task = replace(task, explained=tuple(set(own["perturbation"])))
                yield _Job(with_changes(task, changes), made, own)

    left = {day: count_tasks(entries, coupled) for day, entries in todo.items()}
    total = sum(own.total() for own in left.values())
    writer = Writer(work.workspace, step.name, coupled, left)
    label = f"{step.name} {min(todo)}" if len(todo) == 1 else step.name
    with work.workers as workers, progress(label, total) as advance:
        try:
            for job, answer in _answers(workers, step, jobs(), total):
                results = [Result.of(job.entries, job.task, answer)]
                if job.task.explained and _has_explanations(answer):
                    results.append(Result.of(job.explanations, job.task, answer))
                writer.add(job.entries["trading_date"][0], results)
                advance()
        finally:
            for trading_date in list(writer.held):
                writer.store(trading_date)
    return writer


def _answers(
    workers: Workers, step: CaseStep, jobs: Iterable[_Job], total: int
) -> Iterator[tuple[_Job, Frames | ClearingError]]:
    """If a worker dies, an explanation may have killed it, so the task is tried without."""
    again = []
    for job, answer in workers.each(step.solve, ((job, job.task) for job in jobs), total):
        if isinstance(answer, ClearingError) and answer.status == DIED and job.task.explained:
            again.append((job, replace(job.task, explained=())))
        else:
            yield job, answer
    yield from workers.each(step.solve, again, total)


def _has_explanations(answer: Frames | ClearingError) -> bool:
    return not isinstance(answer, ClearingError) and LMP_DECOMPOSITION.name in answer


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
