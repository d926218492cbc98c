"""What a reader should not trust, and what has and has not been checked."""

from collections.abc import Collection, Iterator
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from ....models.tables.violations import violation_in_words
from ....warehouse.store.comparison import last_verdict, schedule_of
from ....warehouse.store.days import Day
from ....warehouse.store.words import counted
from ....warehouse.store.workspace import Workspace
from ...edited import edited_what_ifs
from . import sums
from .record import Record
from .words import listed, number, on_dates, period_of

# The cases of a real day need not meet to the second.
_SLACK_SECONDS = 900


def cautions(workspace: Workspace, record: Record, damaged: Collection[date]) -> list[str]:
    return [
        *_missing_dates(record, damaged),
        *_short_days(record),
        *_failures(record),
        *_penalties(record),
        *_scarcity(record),
        *_stale(workspace, record),
        *_partial_studies(record),
        *_published(workspace, record),
    ]


def assurances(workspace: Workspace, record: Record) -> list[str]:
    """What is sound, and what could not be checked."""
    health, published, said = record["health"], record["published"], []
    if not (clearings := health["clearings"].sum()):
        return ["No prices have been cleared; the replay study clears them."]
    if not health.select(pl.sum_horizontal("failed", "near_optimal", "on_penalty").sum()).item():
        every = f"All {clearings:,} clearings" if clearings > 1 else "The clearing"
        said.append(f"{every} succeeded, and no price rests on a penalty.")
    if len(published) and _differing(workspace, record).is_empty():
        but = ", or both are valid where a price is not unique" * bool(published["differing"].sum())
        said.append(
            f"All {published['compared'].sum():,} prices that were compared are within a cent of "
            f"the published ones{but}."
        )
    if schedule := schedule_of(record.days[0].source):
        said.append(f"These are the prices of {schedule} cases, and are not final prices.")
    elif published.is_empty() and not record.days[0].is_synthetic:
        said.append("These prices have not been compared with published ones.")
    return said


def _where(record: Record, rows: pl.DataFrame) -> str:
    return on_dates(rows["trading_date"].to_list(), record.dates)


def _missing_dates(record: Record, damaged: Collection[date]) -> Iterator[str]:
    first, last = record.dates[0], record.dates[-1]
    every = {first + timedelta(n) for n in range((last - first).days + 1)}
    if missing := sorted(every - set(record.dates) - set(damaged)):
        yield (
            f"There are no results for {len(missing):,} of the {len(every):,} dates: "
            f"{listed(missing)}. No figure here takes them in."
        )
    if damaged:
        yield (
            f"A damaged file leaves out {listed(sorted(damaged))}. "
            "Mend it with benmore check --repair."
        )


def _short_days(record: Record) -> Iterator[str]:
    zone = ZoneInfo(record.market.time_zone)
    held = record["periods"].group_by("trading_date").agg(pl.col("seconds").sum())
    short = {}
    for day, seconds in held.sort("trading_date").rows():
        start, end = (datetime.combine(day + timedelta(n), time(), zone) for n in (0, 1))
        length = (end.astimezone(UTC) - start.astimezone(UTC)).total_seconds()
        if seconds < length - _SLACK_SECONDS:
            short[day] = f"{seconds / 3600:.3g} of {length / 3600:g} hours"
    if short and len(record.days) == 1:
        yield f"The data cover only {short[record.dates[0]]}, so the means are not a whole day's."
    elif short:
        named = listed([f"{day} ({hours})" for day, hours in short.items()])
        yield f"The data cover only part of {counted(len(short), 'date')}: {named}."


def _failures(record: Record) -> Iterator[str]:
    health, periods = record["health"], record["periods"]
    if len(failed := health.filter(pl.col("failed") > 0)):
        yield (
            f"{counted(int(failed['failed'].sum()), 'clearing')} failed{_where(record, failed)}, "
            "and the charts have gaps there. The table clearing_runs says why."
        )
    if len(unpriced := periods.filter(~pl.col("is_priced"))) and health["clearings"].sum():
        yield (
            f"There are no base prices for {len(unpriced):,} of the "
            f"{counted(len(periods), 'period')} loaded{_where(record, unpriced)}."
        )
    if len(near := health.filter(pl.col("near_optimal") > 0)):
        yield (
            f"{counted(int(near['near_optimal'].sum()), 'clearing')}{_where(record, near)} could "
            "not be proven optimal, so some prices may differ from the optimum's. See cost_gap in "
            "the table clearing_runs."
        )


def _penalties(record: Record) -> Iterator[str]:
    if (broken := record["health"].filter(pl.col("on_penalty") > 0)).is_empty():
        return
    worst = record["breaches"].sort(-pl.col("violation_mw"), "trading_date", "violation", "place")
    breaches = "; ".join(
        f"{violation_in_words(row['violation'], row['place'], row['violation_mw'])} in "
        f"{period_of(row, record.dates)} ({row['perturbation']})"
        for row in worst.head(3).rows(named=True)
    )
    periods = int(record["periods"]["on_penalty"].sum())
    yield (
        f"In {counted(int(broken['on_penalty'].sum()), 'clearing')}{_where(record, broken)}, some "
        "prices rest on the penalty for breaking a limit"
        + (f"; that includes the base prices of {counted(periods, 'period')}." if periods else ".")
        + " They are not market prices, so the findings and the charts of prices leave them out."
        + (f" At worst, {breaches}." if breaches else "")
    )


def _scarcity(record: Record) -> Iterator[str]:
    if len(short := record["health"].filter(pl.col("unserved") > 0)):
        yield (
            f"In {counted(int(short['unserved'].sum()), 'clearing')}{_where(record, short)}, some "
            "load goes unserved at scarcity prices. Those are market prices, so the figures keep "
            "them, and a few can move a mean or a standard deviation far."
        )


def _stale(workspace: Workspace, record: Record) -> Iterator[str]:
    if len(stale := record["health"].drop_nulls("stale")):
        steps = ", ".join(sorted({step for steps in stale["stale"] for step in steps}))
        yield (
            f"Some results are stale ({steps}){_where(record, stale)}: this Benmore might give "
            "others. The view stale_results says why, and a run computes them again."
        )
    shown = set(record["prices"]["perturbation"].unique()) - {"base"}
    edited = edited_what_ifs(workspace, record.dates) if shown else {}
    for name in sorted(shown.intersection(name for names in edited.values() for name in names)):
        dates = on_dates([day for day, names in edited.items() if name in names], record.dates)
        yield f"The what-if {name} has been edited since it was run{dates}. Run it again."


def _partial_studies(record: Record) -> Iterator[str]:
    for (study,), rows in record["partial"].sort("study").group_by("study", maintain_order=True):
        yield (
            f"The {study} study takes in only {rows['periods_studied'].sum():,} of the "
            f"{rows['periods'].sum():,} periods{_where(record, rows)}."
        )
    loaded = len(record["periods"])
    drawn = (
        record["pairs"].filter(perturbation="noise").n_unique(["trading_date", "trading_period"])
    )
    if 0 < drawn < loaded:
        yield f"The volatility study takes in only {drawn:,} of the {loaded:,} periods."
    what_ifs = sums.market_means(record).filter(~sums.IS_BASE, pl.col("settled") < loaded)
    for name, cleared, settled in what_ifs.select("perturbation", "cleared", "settled").rows():
        gaps = {"without prices": loaded - cleared, "on penalties": cleared - settled}
        said = listed([f"{count:,} {why}" for why, count in gaps.items() if count])
        yield f"The what-if {name} leaves out {loaded - settled:,} of {loaded:,} periods: {said}."


def _differing(workspace: Workspace, record: Record) -> pl.DataFrame:
    """The days whose differences the check of published prices has not found valid."""
    rows = record["published"].filter(pl.col("differing") > 0)
    verdicts = (
        last_verdict(workspace, Day(workspace.days / str(day))) for day in rows["trading_date"]
    )
    return rows.filter(
        pl.Series([not (each or "").startswith("all ") for each in verdicts], dtype=pl.Boolean)
    )


def _published(workspace: Workspace, record: Record) -> Iterator[str]:
    published = record["published"]
    if len(differing := _differing(workspace, record)):
        day = differing.sort(-pl.col("largest"), "trading_date").row(0, named=True)
        worst = day["worst"]
        when = period_of(day | {"trading_period": worst["period"]}, record.dates)
        yield (
            f"{differing['differing'].sum():,} of {published['compared'].sum():,} prices"
            f"{_where(record, differing)} are more than a cent from the published ones. Most of "
            f"all, {worst['place']} in {when} has {number(worst['price']) or 'no price'} against "
            f"{number(worst['published'])}. See the view published_comparison."
        )
    if len(interim := published.filter(pl.col("interim") > 0)):
        yield f"Some of the published prices{_where(record, interim)} are interim, and may change."
    if 0 < len(published) < len(record.days):
        others = sorted(set(record.dates) - set(published["trading_date"]))
        yield f"The prices of {listed(others)} have not been compared with published ones."
