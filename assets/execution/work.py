"""What a step works with, and what it has made. Assets and the steps of a date's run share both."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import dagster as dg

from ...warehouse.settings import Settings
from ...warehouse.store.workspace import Workspace
from .run_options import RunOptions
from .upkeep import Upkeep
from .workers import Workers

Metadata = dict[str, Any]

MOST_FAULTS_SHOWN = 10


@dataclass(frozen=True)
class Work:
    instance: dg.DagsterInstance
    options: RunOptions
    workers: Workers
    warn: Callable[[str], None]
    upkeep: Upkeep = field(default_factory=Upkeep)

    @cached_property
    def workspace(self) -> Workspace:
        return self.options.workspace()

    @cached_property
    def settings(self) -> Settings:
        return self.options.settings()

    def begin(self, day: date) -> None:
        """Call it before any work on a date."""
        self.upkeep.begin(self.workspace, day, self.options.sources, self.warn)

    def end(self) -> None:
        self.upkeep.end(self.workspace, self.options.sources, self.warn)


@contextmanager
def working(
    context: dg.AssetExecutionContext | dg.OpExecutionContext, options: RunOptions
) -> Iterator[Work]:
    """Work with processes of its own, and warnings in the run's log."""
    with Workers(options.settings()) as workers:
        work = Work(context.instance, options, workers, context.log.warning)
        yield work
        work.end()


@dataclass
class Made:
    """The state of an asset's partitions after a step, by key.

    Only a `whole` one is materialized. A `partial` one lacks results that the run did not ask
    for, and the study does not apply to a `skipped` one. `unchanged` ones were whole before.
    `refusal` is bad input that did not stop the rest of the work.
    """

    asset: str
    whole: dict[str, Metadata] = field(default_factory=dict)
    unchanged: set[str] = field(default_factory=set)
    partial: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    checks: list[dg.AssetCheckResult] = field(default_factory=list)
    refusal: Exception | None = None

    def raise_faults(self) -> None:
        if self.refusal:
            raise self.refusal
        if self.failed:
            total = len(self.whole) + len(self.partial) + len(self.skipped) + len(self.failed)
            heading = f"{self.asset}: {len(self.failed)} of {total} partitions failed"
            lines = [f"{key}: {fault}" for key, fault in sorted(self.failed.items())]
            shown = lines[:MOST_FAULTS_SHOWN] + ["…"] * (len(lines) > MOST_FAULTS_SHOWN)
            raise dg.Failure("\n  ".join([f"{heading}; the rest are kept", *shown]))
