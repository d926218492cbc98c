"""Which clearings an export holds, and whether they can be written truthfully."""

import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import polars as pl
from duckdb import DuckDBPyConnection

from ...models.errors import InputError
from ...models.names import suggest
from ...models.offer_formats import OFFER_FORMATS
from ...models.perturbations import has_draws
from ...models.tables.details import DETAIL_TABLES
from ..schemas.records import LEDGER
from ..store.connection import catalogs_of
from ..store.days import editing, reading
from ..store.layout import Layout
from ..store.manifest import DamageError
from ..store.query import damaged_files
from ..store.sql_files import read_sql
from ..store.words import counted, dates_in_words

_CHOSEN_FROM = ("cases", "case_weights", "clearing_runs", "_ledger", "_case_hashes")
_LACKS_DETAILS = pl.col("is_priced") & pl.col("penalty_cost").is_null()


@dataclass(frozen=True)
class Choice:
    """No `dates` stands for every stored one, and no `sources` for all."""

    dates: Sequence[date] = ()
    perturbation: str = "base"
    offer_format: str = "step"
    sources: Sequence[str] = ()

    def __post_init__(self) -> None:
        if has_draws(self.perturbation):
            raise InputError(
                f"{self.perturbation} clears each case many times, and these files have no column "
                "for the draw; export base or a what-if, or use `benmore sql --output`"
            )
        if self.offer_format not in OFFER_FORMATS:
            near = suggest(self.offer_format, OFFER_FORMATS)
            raise InputError(f"no offer format {self.offer_format!r}{near}")

    def command(self, dates: Iterable[date], *more: str) -> str:
        """The run that makes these results, on these dates and no others."""
        words = ["benmore", "run"]
        for _, run in groupby(enumerate(sorted(dates)), lambda own: own[1].toordinal() - own[0]):
            days = [str(day) for _, day in run]
            words += ["--dates", "..".join(dict.fromkeys((days[0], days[-1])))]
        is_base = self.perturbation == "base"
        words += ["--study", "replay"] if is_base else ["--perturbation", self.perturbation]
        return f"`{shlex.join([*words, '--formats', self.offer_format, *more])}`"


@contextmanager
def opened(
    workspace: Layout, day: date, tables: Sequence[str] = ()
) -> Iterator[DuckDBPyConnection]:
    """One date's tables, which no run changes meanwhile. Damage to `tables` is an error."""
    catalogs = catalogs_of(workspace)
    with reading(workspace, day), catalogs.open() as db:
        for damage in damaged_files(workspace, [day], {*_CHOSEN_FROM, *tables}, contents=True):
            raise DamageError(damage)
        catalogs.choose(db, [day], [])
        yield db


def chosen_cases(db: DuckDBPyConnection, choice: Choice) -> pl.DataFrame:
    names = {
        "perturbation": choice.perturbation,
        "offer_format": choice.offer_format,
        "sources": list(choice.sources),
    }
    return db.sql(read_sql("vspd/chosen"), params=names).pl()


def dates_to_export(workspace: Layout, choice: Choice) -> list[date]:
    """The dates that have such clearings. Every refusal comes here, before anything is written."""
    stored = set(workspace.dates())
    found, lacking = [], {}
    sources, perturbations = set[str](), set[str]()
    for day in sorted(stored.intersection(choice.dates or stored)):
        with opened(workspace, day) as db:
            cases = chosen_cases(db, choice)
            sources.update(db.sql("SELECT DISTINCT source FROM case_weights").pl()["source"])
            tried = db.sql("SELECT DISTINCT perturbation FROM clearing_runs").pl()
            perturbations.update(tried["perturbation"])
        if cases["status"].count():
            _refuse_rival_sources(day, cases)
            found.append(day)
        if len(old := cases.filter(_LACKS_DETAILS)):
            lacking[day] = old.select("case_id", "trading_period", "network", day=day)
    when = f" on {dates_in_words(choice.dates)}" if choice.dates else ""
    if not sources:
        raise InputError(f"{workspace.root}: no case is stored{when}")
    for name in sorted(set(choice.sources) - sources):
        raise InputError(f"no source {name!r} is stored{when}{suggest(name, sources)}")
    if not found:
        name, known = choice.perturbation, {n for n in perturbations if not has_draws(n)}
        run = f"; clear it with {choice.command(choice.dates or stored)}"
        hint = run if name in known | {"base"} else suggest(name, known)
        raise InputError(f"no clearing of {name!r} with {choice.offer_format} offers{when}{hint}")
    if lacking:
        raise _lacking_details(workspace, choice, lacking)
    return found


def _refuse_rival_sources(day: date, cases: pl.DataFrame) -> None:
    """The published prices name no source, so nothing would tell two rows of one time apart."""
    starts = (
        cases.explode("sources", empty_as_null=False)
        .group_by("sources", "trading_period")
        .agg(pl.col("interval_start").min(), pl.col("is_priced").any())
        .filter("is_priced")
    )
    rivals = starts.filter(pl.len().over("trading_period", "interval_start") > 1)
    if len(rivals):
        raise InputError(
            f"{day}: period {rivals['trading_period'].min()} has prices from more than one source, "
            "and these files have no column for the source; choose with --source among "
            + ", ".join(rivals["sources"].unique().sort())
        )


def _lacking_details(
    workspace: Layout, choice: Choice, lacking: Mapping[date, pl.DataFrame]
) -> InputError:
    """Tell the ledger what these clearings omit, so that the next run to ask makes them again.

    Until then they are as good as ever for every other use.
    """
    omitted = pl.lit(" ".join(table.name for table in DETAIL_TABLES))
    for day, cases in () if workspace.is_read_only else lacking.items():
        entries = cases.select(
            "case_id",
            "trading_period",
            step=pl.lit("clearing"),
            perturbation=pl.lit(choice.perturbation),
            offer_format=pl.lit(choice.offer_format),
            omitted=omitted,
        )
        with editing(workspace, day) as draft:
            draft.write(LEDGER, draft.read(LEDGER).update(entries, on=entries.columns[:-1]))
    cases = pl.concat(lacking.values())
    networks = cases.group_by("network", maintain_order=True).agg(pl.col("day").unique()).rows()
    run = " and ".join(choice.command(days, "--network", name) for name, days in networks)
    cure = (
        "export once where the workspace can be written, which says how to clear them again"
        if workspace.is_read_only
        else f"{run} will now clear them again; export after that"
    )
    return InputError(
        f"an earlier Benmore stored {counted(len(cases), 'clearing')} on "
        f"{dates_in_words(lacking)} without bus prices, constraints and reserve cover; {cure}"
    )
