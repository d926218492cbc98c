"""Making trading dates, for a study that needs a day as a whole."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import polars as pl

from ...models.errors import ClearingError, NotApplicableError
from ...models.market import Market
from ...models.tables.cases import CASE_WEIGHTS
from ...models.tables.spec import CASE_KEY, Table
from ...warehouse.schemas.records import LEDGER
from ...warehouse.schemas.validation import TableError
from ...warehouse.settings import Settings
from ...warehouse.store.days import Day, reading
from ...warehouse.store.inputs import stored_cases, stored_market, stored_sources
from ...warehouse.store.ledger import Frames, missing, store
from .metadata import rows_of
from .planning import check_can_clear, entries_for, in_periods
from .work import Made, Work
from .workers import Workers


@dataclass(frozen=True)
class DayStep:
    """Work done for each source and trading date, on each period's main case.

    `name` is its key in `DAY_STEPS`, and its asset is named after `table`. `make` runs in this
    process and may spread tasks over the workers; a ClearingError fails that day alone.
    `options` gives the settings that it reads, so that changing them remakes its results.
    """

    name: str
    table: Table
    make: Callable[[Market, Settings, Workers], Frames]
    options: Callable[[Settings], object] = lambda settings: None


def make_days(work: Work, step: DayStep, dates: Iterable[date]) -> Made:
    """Make each day that is not up to date. If some fail, the rest are kept."""
    made = Made(step.table.name)
    for trading_date in dates:
        key, faults, reasons = str(trading_date), [], []
        work.begin(trading_date)
        with reading(work.workspace, trading_date) as day:
            sources = stored_sources(day)
        for source in sources:
            try:
                if source in (work.options.sources or sources):
                    _make(work, step, trading_date, source)
            except NotApplicableError as error:
                reasons.append(f"{source}: {error}")
            except ClearingError as error:
                faults.append(f"{source}: {error.status}: {error}")
            except TableError as error:
                faults.append(f"{source}: invalid_result: {error}")
        with reading(work.workspace, trading_date) as day:
            if faults:
                made.failed[key] = "; ".join(faults)
            elif reasons:
                made.skipped[key] = "; ".join(reasons)
            elif lacking := _lacking(day, step):
                made.partial[key] = lacking
                work.warn(f"{key} has no complete {step.name} study: {lacking}")
            else:
                made.whole[key] = rows_of(day.read(step.table))
    return made


def _make(work: Work, step: DayStep, trading_date: date, source: str) -> None:
    """A study never loses periods. It takes in any new ones, and is not remade for just a few."""
    settings = work.settings

    def entries_of(cases: pl.DataFrame) -> pl.DataFrame:
        own = (step.options(settings), cases.select(CASE_KEY).rows())
        return LEDGER.conform(
            entries_for(cases, step.name, settings, own).with_columns(
                offer_format=pl.lit(""), perturbation=pl.lit(""), source=pl.lit(source)
            )
        )

    with reading(work.workspace, trading_date) as day:
        whole = stored_cases(day, [source]).filter("heaviest")
        asked = set(in_periods(whole, work.options.periods)["trading_period"])
        studied = set(day.read(LEDGER).filter(step=step.name, source=source)["trading_period"])
        cases = whole.filter(pl.col("trading_period").is_in(list(asked | studied)))
        entries = entries_of(cases)
        is_made = missing(day, entries).is_empty()
        if asked and asked < studied:
            work.warn(
                f"{source}, {trading_date}: the stored {step.name} study covers {len(studied)} "
                f"periods, so one of {len(asked)} does not replace it"
                + ("" if is_made else "; to use this run's settings, ask for all of them")
            )
        if is_made or not asked or asked < studied:
            return
        market = stored_market(day, cases)
        market = market.replace(case_weights=day.read(CASE_WEIGHTS).filter(source=source))
    check_can_clear(market, settings)
    with work.workers as workers:
        frames = step.make(market, settings, workers)
    if store(work.workspace, trading_date, entries, frames).is_empty():
        raise ClearingError("revised", "the day's input changed meanwhile; run it again")


def _lacking(day: Day, step: DayStep) -> str | None:
    """Says which of the day's periods the stored study leaves out, if it leaves out any."""
    sources, entries = stored_sources(day), day.read(LEDGER).filter(step=step.name)
    gaps = []
    for source in sources:
        periods = stored_cases(day, [source])["trading_period"].n_unique()
        studied = entries.filter(source=source)["trading_period"].n_unique()
        if studied < periods:
            gaps.append(f"{source}: {studied} of {periods} periods are studied")
    return "; ".join(gaps) if sources else "No case is stored for it."
