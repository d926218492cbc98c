"""Which results a run wants, which of them are made already, and the tasks for the rest."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date

import polars as pl

from ...models.errors import InputError
from ...models.market import Market
from ...models.perturbations.changes import check_perturbation
from ...models.tables.spec import CASE_KEY
from ...warehouse.schemas.records import LEDGER
from ...warehouse.settings import Settings
from ...warehouse.settings.storage import DRAW_TABLES
from ...warehouse.store.days import reading
from ...warehouse.store.inputs import stored_cases, stored_market, stored_sources
from ...warehouse.store.manifest import DamageError
from ...warehouse.store.versions import RESULT_VERSIONS, digest, settings_digest
from ...warehouse.store.workspace import Workspace
from .partitions import Partition
from .tasks import Task


def entries_for(
    cases: pl.DataFrame, step: str, settings: Settings, options: object
) -> pl.DataFrame:
    """The ledger entries of a step, as far as they do not depend on format and perturbation."""
    return cases.select(
        *CASE_KEY,
        "input_hash",
        step=pl.lit(step),
        engine=pl.lit(settings.network),
        version=RESULT_VERSIONS[step],
        options=pl.lit(settings_digest(options)),
    )


def partitions_of(cases: pl.DataFrame, perturbations: Sequence[str]) -> list[Partition]:
    """The partitions that hold these cases."""
    period = pl.when(~pl.col("coupled")).then("trading_period")
    times = cases.select("trading_date", period=period).unique(maintain_order=True).rows()
    return [Partition(day, period, name) for name in perturbations for day, period in times]


def in_periods(cases: pl.DataFrame, periods: Sequence[int]) -> pl.DataFrame:
    """The cases of these periods, or all if none is named. A coupled day stays whole."""
    if not periods:
        return cases
    asked = pl.col("trading_period").is_in(list(periods))
    return cases.filter(asked | (asked.any().over("case_id") & pl.col("coupled")))


def wanted_entries(
    cases: pl.DataFrame,
    partitions: Sequence[Partition],
    step: str,
    settings: Settings,
    options: object,
    replay: bool,
) -> pl.DataFrame:
    """The results that one day's partitions stand for.

    `base` takes every case. Other perturbations take each source's heaviest case of a period.
    """
    wanted = [LEDGER.empty()]
    for name in dict.fromkeys(partition.perturbation for partition in partitions):
        periods = [each.period for each in partitions if each.perturbation == name]
        asked = pl.col("trading_period").is_in([period for period in periods if period])
        chosen = cases.filter(pl.when("coupled").then(None in periods).otherwise(asked))
        if name != "base":
            chosen = chosen.filter(pl.col("heaviest") | pl.col("coupled"))
        entries = entries_for(chosen, step, settings, options).with_columns(
            perturbation=pl.lit(name),
            definition=pl.lit(settings_digest(settings.perturbation(name))),
            omitted=pl.lit(_omitted(settings, name) if step == "clearing" else ""),
        )
        formats = ["step", *settings.formats] if replay and name == "base" else settings.formats
        for offer_format in dict.fromkeys(formats):
            ramp_mw = settings.local_ramp_mw if offer_format == "pwl-local" else None
            converted = entries.with_columns(
                offer_format=pl.lit(offer_format), conversion=pl.lit(digest(ramp_mw))
            )
            wanted.append(LEDGER.conform(converted))
    return pl.concat(wanted)


def _omitted(settings: Settings, perturbation: str) -> str:
    has_draws = perturbation in ("noise", "ladder")
    return " ".join(sorted(set(DRAW_TABLES) - set(settings.draw_tables))) if has_draws else ""


def count_tasks(entries: pl.DataFrame, coupled: bool) -> int:
    return entries.select(*_problem_key(coupled), "offer_format").n_unique()


def tasks_for(
    market: Market, pieces: pl.DataFrame, entries: pl.DataFrame, settings: Settings, coupled: bool
) -> Iterator[tuple[pl.DataFrame, Task]]:
    """One task for each problem and offer format, with the entries that it will make."""
    key = _problem_key(coupled)
    perturbations = settings.all_perturbations()
    by_problem = entries.partition_by(key, as_dict=True)
    pieces_of = pieces.partition_by([*key, "offer_format"], as_dict=True)
    for problem in market.split(key):
        place = problem["cases"].select(key).row(0)
        for (offer_format,), made in by_problem[place].group_by(
            "offer_format", maintain_order=True
        ):
            names = set(made["perturbation"])
            chosen = tuple(each for name, each in perturbations.items() if name in names)
            own = pieces_of.get((*place, offer_format))
            yield made, Task(problem, chosen, offer_format, settings, own)


def check_can_clear(market: Market, settings: Settings, perturbations: Iterable[str] = ()) -> None:
    """Refuse a market that lacks what the network model or a perturbation needs."""
    if settings.network != "dc":
        from ...models.clearing import check_network

        check_network(market, settings.network)
    for name in perturbations:
        check_perturbation(settings.perturbation(name), market)


def unmatched(
    workspace: Workspace,
    todo: dict[date, pl.DataFrame],
    sources: Sequence[str],
    settings: Settings,
) -> dict[str, InputError]:
    """`check_can_clear` for stored days. Returns the perturbations that match nothing, and why.

    A perturbation need match on only one of these days, or on another date of their sources.
    """
    names = {name for entries in todo.values() for name in entries["perturbation"].unique()}
    errors = dict.fromkeys(sorted(names & set(settings.perturbations)), InputError())
    held: set[str] = set()

    def try_on(market: Market) -> None:
        for name in list(errors):
            try:
                check_perturbation(settings.perturbation(name), market)
                del errors[name]
            except InputError as error:
                errors[name] = errors[name] if errors[name].args else error

    for trading_date in todo:
        if errors or settings.network != "dc":
            with reading(workspace, trading_date) as day:
                market = stored_market(day, stored_cases(day, sources))
                held.update(sources or stored_sources(day))
            check_can_clear(market, settings)
            try_on(market)
    for trading_date in workspace.dates() if errors else ():
        if errors and trading_date not in todo:
            with suppress(DamageError), reading(workspace, trading_date) as day:
                if held & set(stored_sources(day)):
                    try_on(stored_market(day, stored_cases(day, held)))
    return errors


def _problem_key(coupled: bool) -> list[str]:
    return ["case_id", "trading_date"] if coupled else list(CASE_KEY)
