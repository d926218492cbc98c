"""Taking damaged files out of a day, and out of its records, so that a run makes them again."""

import shutil
import uuid
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import polars as pl

from ...models.tables import INPUT_TABLES
from ...models.tables.spec import Table
from ..schemas.records import CASE_HASHES, LEDGER
from ..schemas.tables import CASE_STEPS, DAY_STEPS, OTHER_TABLES, SUMMARIES
from .days import Day, Draft, editing, file_of, parts_of, reading
from .inputs import stored_market
from .layout import Layout
from .ledger import cleared_with, rewrite
from .manifest import MANIFEST, Damage, DamageError, find_damage, read_manifest
from .sources import case_hashes
from .summaries import summarize
from .upgrades import list_files, upgrade_day
from .words import results_in_words

_STEPS = CASE_STEPS | DAY_STEPS


@dataclass(frozen=True)
class Repair:
    """What was wrong, and `notes` that tell the user of it and of what it cost."""

    damage: list[Damage] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def lost_published_prices(self) -> bool:
        return any(each.table in _names(OTHER_TABLES) for each in self.damage)


def inspect(day: Day, *, parse: bool = False) -> list[Damage]:
    """Every file against its checksum. With `parse` each is also read, which takes longer."""
    damage = find_damage(day.folder, contents=True)
    for name in sorted(day.files.keys() - {each.name for each in damage}) if parse else ():
        try:
            day.read_file(name)
        except DamageError as error:
            damage.append(error.damage)
    return damage


def lacks_list(day: Day) -> list[Damage]:
    is_lacking = day.folder.exists() and read_manifest(day.folder) is None
    fault = "cannot be read" if (day.folder / MANIFEST).exists() else "is missing"
    return [Damage(day.folder, MANIFEST, fault)] * is_lacking


def repair(workspace: Layout, trading_date: date, *, parse: bool = False) -> Repair:
    """Leave the day whole. What a damaged file held is then simply not yet made, or loaded."""
    with reading(workspace, trading_date) as day:
        unlisted = lacks_list(day)
        if not unlisted and not inspect(day, parse=parse):
            return Repair()
    if unlisted:
        list_files(workspace, trading_date)
    with editing(workspace, trading_date) as draft:
        damage = inspect(draft, parse=True)
        kept_in = workspace.damaged / f"{trading_date}-{uuid.uuid4().hex[:6]}"
        _take_out(draft, [each.name for each in damage], kept_in)
        lost = _amend(draft, damage, kept_in)
    notes = [f"{each}; the list of the day's files has been rebuilt" for each in unlisted]
    if damage:
        sentences = [
            "; ".join(map(str, damage)),
            f"What was left of it is now in {kept_in}" if kept_in.exists() else "",
            lost and f"To be computed again: {lost}",
        ]
        if Repair(damage).lost_published_prices:
            sentences.append("The day's published prices must be fetched or loaded again")
        notes.append(". ".join(filter(None, sentences)))
    return Repair(unlisted + damage, notes)


def _take_out(draft: Draft, names: Collection[str], kept_in: Path) -> None:
    for name in names:
        if (draft.folder / name).exists():
            (kept_in / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(draft.folder / name, kept_in / name)
        draft.discard(name)


def _amend(draft: Draft, damage: Sequence[Damage], kept_in: Path) -> str:
    """Bring the records into line with the files that are left. Returns the results lost."""
    names = {each.name for each in damage}
    if file_of(CASE_HASHES) in names:
        draft.write(CASE_HASHES, case_hashes(stored_market(draft)))
    if file_of(LEDGER) in names:
        # Nothing tells any more what the results were made from.
        results = _names([*(table for own in _STEPS.values() for table in own), *SUMMARIES])
        _take_out(draft, [n for n in draft.files if n.partition("/")[0] in results], kept_in)
    upgrade_day(draft)
    if inputs := [name for name, table in INPUT_TABLES.items() if file_of(table) in names]:
        column = pl.element().str.split(".").list.first()
        stated = pl.col("stated").str.split(" ").list.filter(~column.is_in(inputs)).list.join(" ")
        draft.write(CASE_HASHES, draft.read(CASE_HASHES).with_columns(stated, is_whole=False))
    ledger = draft.read(LEDGER)
    lost = pl.concat([ledger.clear(), *_entries_in(ledger, names)])
    lost = pl.concat([lost, cleared_with(ledger, lost.filter(step="what_if"))]).unique(LEDGER.key)
    rewrite(draft, ledger.join(lost, on=LEDGER.key, how="anti"))
    summarize(draft, parts_of(draft.read(LEDGER).filter(step="clearing")))
    return "all of the day's results" if file_of(LEDGER) in names else results_in_words(lost)


def _entries_in(ledger: pl.DataFrame, names: Collection[str]) -> list[pl.DataFrame]:
    """The entries that have rows in any of these files."""
    found = []
    for step, tables in _STEPS.items():
        own = ledger.filter(step=step)
        for table in tables:
            if step in CASE_STEPS and "perturbation" in table.schema:
                parts = {*parts_of(own), *parts_of(own, table)}
                found += [own.filter(p.holds) for p in parts if file_of(table, p) in names]
            elif file_of(table) in names:
                found.append(own)
    return found


def _names(tables: Sequence[Table]) -> set[str]:
    return {table.name for table in tables}
