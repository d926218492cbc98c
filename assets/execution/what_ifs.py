"""Applying what-ifs to stored dates, and handing what they change to the tasks."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import dagster as dg
import polars as pl

from ...models.errors import ClearingError, InputError, UnmatchedError
from ...models.market import Market
from ...models.perturbations import Perturbation, without_noise
from ...models.perturbations.edits import Edits
from ...models.source_days import owners
from ...models.tables.cases import CASE_WEIGHTS
from ...models.tables.spec import CASE_KEY
from ...models.tables.what_ifs import WHAT_IF_CHANGES
from ...warehouse.schemas.records import LEDGER, SOURCE_HASHES
from ...warehouse.settings import Settings
from ...warehouse.store.days import Day, parts_of, reading
from ...warehouse.store.inputs import stored_cases, stored_market
from ...warehouse.store.ledger import missing, store
from ...warehouse.store.manifest import DamageError
from ...warehouse.store.versions import RESULT_VERSIONS, digest
from ...warehouse.what_ifs import WhatIf
from ...warehouse.what_ifs.parsing import named_faults
from .tasks import Task
from .work import Work

# The what-ifs and files that are known to fit on some date, so that a year's dates ask only once.
_FITTING: set[str] = set()


def apply_what_ifs(
    work: Work, asked: Mapping[date, Collection[str]]
) -> dict[tuple[date, str], Exception]:
    """Bring `what_if_changes` up to date for these perturbations. Returns why any is refused."""
    refused: dict[tuple[date, str], Exception] = {}
    for day, names in asked.items():
        for name in sorted(set(map(without_noise, names)) & set(work.settings.own)):
            try:
                with named_faults(name):
                    _Application(work, name, day, list(asked)).store()
            except InputError as error:
                refused[day, name] = error
            except ClearingError as error:
                refused[day, name] = dg.Failure(f"{day}: perturbation {name!r}: {error}")
    return refused


@dataclass(frozen=True)
class _Application:
    """One what-if on one of the run's `days`."""

    work: Work
    name: str
    day: date
    days: Sequence[date]

    @property
    def what_if(self) -> WhatIf:
        return self.work.settings.own[self.name]

    def store(self) -> None:
        with reading(self.work.workspace, self.day) as stored:
            entries = self._wanted(stored)
            if missing(stored, entries).is_empty():
                return
            market, files = stored_market(stored), stored.read(SOURCE_HASHES)
        if sources := self.work.options.sources:
            files = files.filter(pl.col("source").is_in(sources))
        try:
            changes = self._changes(market, entries, is_strict=True)
        except UnmatchedError:
            known = digest(self.what_if.fingerprint(), sorted(files["file_hash"]))
            if known not in _FITTING and not self._fits_elsewhere(market, files):
                raise
            if (files["days"] > 1).any():
                _FITTING.add(known)
            changes = self._changes(market, entries, is_strict=False)
        store(self.work.workspace, self.day, entries, {WHAT_IF_CHANGES.name: changes})

    def _wanted(self, day: Day) -> pl.DataFrame:
        """An entry for each case that it takes. Its changes may rest on any case of the source."""
        what_if, weights, every = self.what_if, day.read(CASE_WEIGHTS), stored_cases(day)
        held = weights.join(every, on=CASE_KEY).select("source", *CASE_KEY, "seconds", "input_hash")
        fingerprint = what_if.fingerprint()
        options = {
            source: f"{fingerprint} {digest(sorted(rows.drop('source').rows()))}"
            for (source,), rows in held.group_by("source")
        }
        own = stored_cases(day, self.work.options.sources)
        cases = every.join(own, on=CASE_KEY, how="semi").join(owners(weights), on=CASE_KEY)
        return LEDGER.conform(
            cases.filter(pl.col("heaviest") | pl.col("coupled") | what_if.takes_all_cases).select(
                *CASE_KEY,
                "input_hash",
                offer_format=pl.lit(""),
                perturbation=pl.lit(self.name),
                step=pl.lit("what_if"),
                engine=pl.lit(""),
                definition=pl.lit(what_if.definition(self.name)),
                options=pl.col("source").replace_strict(options, return_dtype=pl.String),
                version=RESULT_VERSIONS["what_if"],
                all_cases=what_if.takes_all_cases,
            )
        )

    def _changes(self, market: Market, cases: pl.DataFrame, *, is_strict: bool) -> pl.DataFrame:
        spread = partial(self.work.workers.map, label=f"battery {self.day}")

        def warn(text: str) -> None:
            self.work.warn(f"{self.day}: perturbation {self.name!r}: {text}")

        return self.what_if.changes(
            market, self.name, cases, is_strict=is_strict, spread=spread, warn=warn
        )

    def _fits_elsewhere(self, market: Market, files: pl.DataFrame) -> bool:
        """It need fit only one date of the run or of its sources, and a sweep in only one value."""
        family = self.name.partition(":")[0]
        sweep = [
            w for name, w in self.work.settings.own.items() if name.partition(":")[0] == family
        ]
        for other in self._markets(market, files):
            for what_if in sweep:
                is_tried = other is market and what_if is self.what_if
                if what_if.is_meant_for(other["cases"]) and not is_tried:
                    with suppress(UnmatchedError):
                        what_if.changes(other, self.name, self._asked(other))
                        return True
        return False

    def _asked(self, market: Market) -> pl.DataFrame:
        weights, sources = market["case_weights"], self.work.options.sources
        return weights.filter(pl.col("source").is_in(sources)) if sources else weights

    def _markets(self, market: Market, files: pl.DataFrame) -> Iterator[Market]:
        yield market
        workspace, held = self.work.workspace, set(files["source"])
        more = workspace.dates() if (files["days"] > 1).any() else []
        for other in dict.fromkeys([*self.days, *more]):
            sources = self.work.options.sources if other in self.days else held
            with suppress(DamageError):
                with reading(workspace, other) as day:
                    cases = stored_cases(day, sources)
                    if other == self.day or cases.is_empty():
                        continue
                    found = stored_market(day, cases)
                yield found


def stored_changes(day: Day, entries: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """The rows of `what_if_changes` that these entries are cleared with."""
    names = {name: without_noise(name) for name in entries["perturbation"].unique()}
    own = entries.with_columns(pl.col("perturbation").replace(names))
    own = own.filter(pl.col("perturbation").is_in(list(settings.own)))
    parts = [day.read(WHAT_IF_CHANGES, part) for part in parts_of(own)]
    return pl.concat([WHAT_IF_CHANGES.empty(), *parts])


def with_changes(task: Task, changes: pl.DataFrame) -> Task:
    """The task, with each of its what-ifs made of the stored `changes` to its own cases."""

    def made(perturbation: Perturbation) -> Perturbation:
        name = without_noise(perturbation.name)
        if name not in task.settings.own:
            return perturbation
        rows = changes.filter(perturbation=name).join(
            task.problem["cases"], on=CASE_KEY, how="semi"
        )
        then = task.settings.noise.perturbation().change if name != perturbation.name else None
        return replace(perturbation, change=Edits(rows, then))

    return replace(task, perturbations=tuple(map(made, task.perturbations)))
