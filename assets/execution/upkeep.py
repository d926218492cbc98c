"""What a run does for each date around its steps: mend it first, and then say what it lacks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from ...models.errors import InputError
from ...models.tables.cases import CASE_WEIGHTS
from ...models.tables.spec import CASE_KEY
from ...warehouse.downloads.held import FAULTS, downloaded_file, remember
from ...warehouse.schemas.records import LEDGER
from ...warehouse.store.days import reading
from ...warehouse.store.inputs import sources_to_reload
from ...warehouse.store.ledger import stale
from ...warehouse.store.reloading import must_reload, reload_sources
from ...warehouse.store.repair import repair
from ...warehouse.store.words import results_in_words
from ...warehouse.store.workspace import Workspace
from .partitions import Partition

Warn = Callable[[str], None]


def mend(workspace: Workspace, day: date, *, parse: bool = False) -> list[str]:
    """Repair the day, and load any lost input again. Returns what the user should be told."""
    repaired = repair(workspace, day, parse=parse)
    if repaired.lost_published_prices and downloaded_file(workspace, day):
        remember(workspace, FAULTS, day, "the stored published prices were damaged")
    return repaired.notes + reload_sources(workspace, day)


@dataclass
class Upkeep:
    """`ledgers` are those of the run's dates, as it found them.

    The partitions in `explained` lacked explanations when they were cleared, and may have them now.
    """

    ledgers: dict[date, pl.DataFrame] = field(default_factory=dict)
    explained: set[Partition] = field(default_factory=set)
    mended: set[date] = field(default_factory=set)

    def mend(self, workspace: Workspace, day: date, warn: Warn) -> None:
        """Once in a run, since it reads every file of the date."""
        for note in () if day in self.mended else mend(workspace, day):
            warn(note)
        self.mended.add(day)

    def begin(self, workspace: Workspace, day: date, sources: Sequence[str], warn: Warn) -> None:
        """Nothing may be cleared from an input that has lost a file."""
        if day in self.ledgers:
            return
        self.mend(workspace, day, warn)
        with reading(workspace, day) as stored:
            lacking = [name for name in sources_to_reload(stored) if name in (sources or [name])]
            if lacking:
                raise InputError(must_reload(day, lacking))
            self.ledgers[day] = stored.read(LEDGER)

    def end(self, workspace: Workspace, sources: Sequence[str], warn: Warn) -> None:
        """Name the results that the run dropped and did not remake, and those that are stale."""
        self.explained.clear()
        self.mended.clear()
        while self.ledgers:
            day = min(self.ledgers)
            before = self.ledgers.pop(day)
            with reading(workspace, day) as stored:
                dropped = before.filter(failed=False).join(
                    stored.read(LEDGER), on=LEDGER.key, how="anti"
                )
                outdated, weights = stale(stored), stored.read(CASE_WEIGHTS)
            if sources:
                own = weights.filter(pl.col("source").is_in(list(sources)))
                outdated = outdated.join(own, on=CASE_KEY, how="semi")
            if results := results_in_words(dropped):
                warn(
                    f"{day}: this run drops {results}, because they came from other settings "
                    "or input; run them again if you need them"
                )
            if results := results_in_words(outdated):
                warn(
                    f"{day}: kept, but stale until a run asks for them: {results}; "
                    "see the view stale_results"
                )
