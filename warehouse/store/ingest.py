"""Loading markets into the store. Every source is read and checked before any is stored."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from ...models.errors import InputError
from ...models.market import Market
from ...models.tables import INPUT_TABLES
from ...models.tables.cases import CASE_WEIGHTS
from ...models.tables.network import NODES, PLACE_COLUMNS
from ..readers import read_market, source_files, source_name
from ..schemas.records import CASE_HASHES, SOURCE_HASHES
from .days import Day, Draft, editing, reading
from .files import replacing
from .inputs import sources_to_reload
from .layout import Layout
from .manifest import DamageError
from .repair import repair
from .sources import Replacement, case_hashes, replace_source
from .upgrades import RELEASED_READERS
from .versions import READER_VERSION, digest, file_digest
from .words import counted, dates_in_words, results_in_words


@dataclass(frozen=True)
class Staged:
    """A checked source, waiting on disk so that memory does not grow with the number of files."""

    name: str
    path: Path
    contents: str
    days: dict[date, Day]
    is_new: bool

    def cases(self) -> pl.DataFrame:
        return pl.concat([day.read(CASE_WEIGHTS) for day in self.days.values()]).filter(
            source=self.name
        )


@contextmanager
def staging(
    workspace: Layout,
    sources: Sequence[Path],
    check: Callable[[Market], None] = lambda market: None,
    advance: Callable[[], None] = lambda: None,
    name: str | None = None,
) -> Iterator[list[Staged]]:
    """Read each source, and let `check` refuse it. One that is stored already is not read.

    A single source may be given a `name` in place of its own.
    """
    if name is not None and (len(sources) != 1 or not name.strip() or not name.isprintable()):
        raise InputError(f"--name {name!r}: give one market, and a name of printable characters")
    with tempfile.TemporaryDirectory(prefix="benmore-") as scratch:
        staged: dict[tuple[str, str], Staged] = {}
        places: dict[tuple[str, date], Path] = {}
        for number, path in enumerate(sources):
            key = name or source_name(path), file_digest(source_files(path))
            if key not in staged:
                stored = _stored_days(workspace, *key)
                days = stored or _stage(path, *key, Path(scratch, str(number)), check)
                for day in days:
                    if (other := places.setdefault((key[0], day), path)) != path:
                        raise InputError(
                            f"{path} and {other} share a name and a date; to keep both, run one "
                            "of them alone with --name NAME"
                        )
                staged[key] = Staged(key[0], path, key[1], days, is_new=not stored)
            advance()
        yield list(staged.values())


def ingest(workspace: Layout, source: Staged) -> list[str]:
    """Store a source in place of its namesake on the dates that it holds. Returns any warnings."""
    if not source.is_new:
        return []
    warnings, replaced, origins = [], {}, set()
    for day, new in source.days.items():
        warnings += repair(workspace, day).notes
        with editing(workspace, day) as draft:
            earlier = draft.read(SOURCE_HASHES).filter(source=source.name)
            is_same = any(is_hash_of(each, source.contents) for each in earlier["file_hash"])
            outcome = replace_source(draft, new, source.name, is_same_file=is_same)
            _take_places(draft, new)
        if len(outcome.revised) or (len(outcome.dropped) and not outcome.losers):
            replaced[day] = outcome
            origins.update(earlier["path"].drop_nulls())
        warnings += [
            f"{source.name} holds other data for a case of {other} on {day}; the periods concerned "
            f"now belong to {source.name} alone{_dropping(outcome.dropped)}. {_KEEP_BOTH}"
            for other in outcome.losers
        ]
    with replacing(_dates_file(workspace, source.name, source.contents)) as file:
        file.write_text(" ".join(map(str, source.days)), encoding="ascii")
    return warnings + ([_replacement(source, replaced, origins)] if replaced else [])


def _take_places(draft: Draft, new: Day) -> None:
    """A case that differs only in its places has the same hash, and is not stored anew."""
    stored = draft.read(NODES)
    places = new.read(NODES).select(*NODES.key, *(column.name for column in PLACE_COLUMNS))
    if not (updated := stored.update(places, on=NODES.key, include_nulls=True)).equals(stored):
        draft.write(NODES, updated)


def is_hash_of(file_hash: str, contents: str) -> bool:
    """Whether a source was stored from these contents, by any version of the readers."""
    versions = (RELEASED_READERS, *range(2, READER_VERSION + 1))
    return any(file_hash == digest(contents, version) for version in versions)


_KEEP_BOTH = "To keep two versions side by side, run one with --name NAME"


def _replacement(source: Staged, replaced: dict[date, Replacement], origins: set[str]) -> str:
    others = sorted(origins - {str(source.path)})
    origin = f", read from {' and '.join(others)}," if others else ""
    cases = sum(len(each.revised) for each in replaced.values())
    change = f"{counted(cases, 'case')} changed or gone" if cases else "its weights have changed"
    dropped = pl.concat(each.dropped for each in replaced.values())
    return (
        f"{source.path} replaces the stored {source.name}{origin} on {dates_in_words(replaced)}: "
        f"{change}{_dropping(dropped)}. {_KEEP_BOTH}"
    )


def _dropping(entries: pl.DataFrame) -> str:
    results = results_in_words(entries)
    return results and f", which drops {results}"


def _dates_file(workspace: Layout, name: str, contents: str) -> Path:
    """Tells on which dates to look for a source, so that no other day need be read."""
    return workspace.private / "sources" / digest(name, contents)


def _stored_days(workspace: Layout, name: str, contents: str) -> dict[date, Day]:
    """The source's days, if every one of them is stored whole, as today's readers read it."""
    days = {}
    with suppress(FileNotFoundError, ValueError, DamageError):
        dates = _dates_file(workspace, name, contents).read_text(encoding="ascii").split()
        wanted = (name, digest(contents, READER_VERSION), len(dates))
        for trading_date in map(date.fromisoformat, dates):
            with reading(workspace, trading_date) as day:
                held = day.read(SOURCE_HASHES).select("source", "file_hash", "days").rows()
                if wanted not in held or name in sources_to_reload(day):
                    return {}
                day.read(CASE_WEIGHTS)
                days[trading_date] = day
        return days
    return {}


def _stage(
    path: Path, name: str, contents: str, folder: Path, check: Callable[[Market], None]
) -> dict[date, Day]:
    market = read_market(path)
    try:
        check(market)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if name != source_name(path):
        market = _renamed(market, path, name)
    days: dict[date, Day] = {}
    count = market["cases"]["trading_date"].n_unique()
    for part in market.split(["trading_date"]):
        trading_date = part["cases"]["trading_date"][0]
        day = days[trading_date] = Draft(folder / "none", folder / str(trading_date))
        part = part.replace(case_weights=part["case_weights"].with_columns(source=pl.lit(name)))
        for table in INPUT_TABLES.values():
            day.write(table, part[table.name])
        day.write(CASE_HASHES, case_hashes(part))
        row = [(name, digest(contents, READER_VERSION), count, str(path))]
        day.write(SOURCE_HASHES, pl.DataFrame(row, SOURCE_HASHES.schema, orient="row"))
    return days


def _renamed(market: Market, path: Path, name: str) -> Market:
    """Its cases get ids of their own, so that they can lie beside those of another version."""
    case = pl.col("case_id")
    is_named_after_file = case.is_in([source_name(path), Path(source_name(path)).stem])
    renamed = pl.when(is_named_after_file).then(pl.lit(name)).otherwise(pl.lit(f"{name}/") + case)
    return Market({key: rows.with_columns(case_id=renamed) for key, rows in market.frames.items()})
