"""Which results a run wants, which of them are made already, and the tasks for the rest."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import polars as pl

from ...models.market import Market
from ...models.perturbations import has_draws, without_noise
from ...models.tables.spec import CASE_KEY
from ...warehouse.schemas.records import LEDGER
from ...warehouse.settings import Settings
from ...warehouse.settings.storage import DRAW_TABLES
from ...warehouse.store.days import BLOCK_PERIODS, reading
from ...warehouse.store.inputs import stored_cases, stored_market
from ...warehouse.store.versions import RESULT_VERSIONS, digest, settings_digest
from ...warehouse.store.workspace import Workspace
from ...warehouse.what_ifs.parsing import named_faults
from .packed import cases_in_turn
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

    `base` takes every case, as may a what-if. The rest take each period's main case.
    """
    wanted = [LEDGER.empty()]
    for name in dict.fromkeys(partition.perturbation for partition in partitions):
        periods = [each.period for each in partitions if each.perturbation == name]
        asked = pl.col("trading_period").is_in([period for period in periods if period])
        chosen = cases.filter(pl.when("coupled").then(None in periods).otherwise(asked))
        if name != "base" and not settings.takes_all_cases(name):
            chosen = chosen.filter(pl.col("heaviest") | pl.col("coupled"))
        entries = entries_for(chosen, step, settings, options).with_columns(
            perturbation=pl.lit(name),
            definition=pl.lit(settings.definition(name)),
            all_cases=settings.takes_all_cases(name),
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
    omitted = sorted(set(DRAW_TABLES) - set(settings.draw_tables))
    return " ".join(omitted) if has_draws(perturbation) else ""


def count_tasks(entries: pl.DataFrame, coupled: bool) -> Counter[int]:
    """The number of tasks that end in each block of periods."""
    tasks = entries.group_by(*_problem_key(coupled), "offer_format")
    ends = tasks.agg(end=pl.col("trading_period").max())["end"]
    return Counter((period - 1) // BLOCK_PERIODS for period in ends)


def tasks_for(
    market: Market, pieces: pl.DataFrame, entries: pl.DataFrame, settings: Settings, coupled: bool
) -> Iterator[tuple[pl.DataFrame, Task]]:
    """One task for each problem and offer format, with the entries that it will make."""
    key = _problem_key(coupled)
    perturbations = settings.all_perturbations()
    by_problem = entries.partition_by(key, as_dict=True)
    pieces_of = pieces.partition_by([*key, "offer_format"], as_dict=True)
    problems = market.split(key) if coupled else cases_in_turn(market)
    del market
    for problem in problems:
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
    for name in settings.expand(perturbations):
        if what_if := settings.own.get(without_noise(name)):
            with named_faults(name):
                what_if.check(market)


def check_networks(
    workspace: Workspace, days: Iterable[date], sources: Sequence[str], settings: Settings
) -> None:
    """Refuse stored days that lack what the network model needs."""
    for trading_date in days if settings.network != "dc" else ():
        with reading(workspace, trading_date) as day:
            market = stored_market(day, stored_cases(day, sources))
        check_can_clear(market, settings)


def _problem_key(coupled: bool) -> list[str]:
    return ["case_id", "trading_date"] if coupled else list(CASE_KEY)
