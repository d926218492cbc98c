"""The check of our prices against the published ones."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from math import inf
from typing import Any

import dagster as dg
import polars as pl

from ..warehouse.schemas.published_tables import PUBLISHED_COMPARISON, PUBLISHED_RESERVE_COMPARISON
from ..warehouse.settings import load_settings
from ..warehouse.store.comparison import MARGIN, TOLERANCE, Comparison, compare, record_verdict
from ..warehouse.store.days import reading
from ..warehouse.store.manifest import DamageError
from ..warehouse.store.words import counted
from ..warehouse.store.workspace import Workspace
from .execution.period_ranges import PERIOD, period_ranges
from .execution.workers import Workers

NAME = "matches_published_prices"
CLAIM = (
    "Each energy and reserve price is within a cent of the published one, "
    "or both are valid prices of a node whose price is not unique."
)
NON_UNIQUE_WIDTH = 0.005  # as in the view non_unique_prices

_DIFFERS = (pl.col("difference").abs() > MARGIN).fill_null(True)
_LOW, _HIGH = pl.col("price_low"), pl.col("price_high")
_BOTH_VALID = pl.all_horizontal(
    _HIGH - _LOW > NON_UNIQUE_WIDTH,
    pl.col("price", "published_price").is_between(_LOW - MARGIN, _HIGH + MARGIN),
).fill_null(False)

_COUNTS = (
    "prices",
    "reserve_prices",
    "differing",
    "differing_reserve_prices",
    "differing_at_idle_nodes",
    "not_unique",
    "failed_periods",
    "uncleared_periods",
)


@dataclass
class _Findings:
    """`worst` has each day's largest differences, and `failed` its first period that failed."""

    counts: Counter[str] = field(default_factory=Counter)
    worst: list[dict[str, Any]] = field(default_factory=list)
    failed: list[dict[str, Any]] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)


def check_published(
    workspace: Workspace,
    sources: Sequence[str] = (),
    dates: Sequence[date] = (),
    *,
    workers: Workers | None = None,
) -> dg.AssetCheckResult:
    """The check on these sources and trading dates. None named means all.

    It does not pass if it compares nothing; its `prices` are then 0. `workers`, by default those
    of the workspace's settings, take any case that must be cleared again for its price ranges.
    """
    findings = _Findings()
    for trading_date in sorted(set(dates)) or workspace.dates():
        try:
            with reading(workspace, trading_date) as day:
                compared = compare(day, sources)
            if compared:
                before = findings.counts.copy()
                _add(findings, compared, _judged(workspace, trading_date, compared.energy, workers))
                if compared.has_all_sources:
                    record_verdict(workspace, day, _verdict(findings.counts - before))
        except DamageError as error:
            findings.damage.append(str(error))
    counts = findings.counts
    return dg.AssetCheckResult(
        check_name=NAME,
        passed=counts["prices"] > 0 and not (findings.worst or findings.failed or findings.damage),
        severity=dg.AssetCheckSeverity.WARN,
        description=_describe(findings),
        metadata={name: counts[name] for name in _COUNTS},
    )


def _judged(
    workspace: Workspace, trading_date: date, energy: pl.DataFrame, workers: Workers | None
) -> pl.DataFrame:
    """The energy prices that differ, with `is_idle`, and `is_exempt` where both are valid."""
    differing = energy.filter(_DIFFERS)
    if differing.is_empty():
        return differing.with_columns(is_idle=False, is_exempt=False)
    workers = workers or Workers(load_settings(workspace.settings_file))
    ranges = period_ranges(workspace, trading_date, differing, workers)
    return differing.join(ranges, on=[*PERIOD, "node"], how="left").with_columns(
        is_exempt=_BOTH_VALID
    )


def _add(findings: _Findings, compared: Comparison, judged: pl.DataFrame) -> None:
    energy, reserve = judged.filter(~pl.col("is_exempt")), compared.reserve.filter(_DIFFERS)
    failed = compared.unpriced.filter("failed")
    findings.counts.update(
        prices=len(compared.energy) + len(compared.reserve),
        reserve_prices=len(compared.reserve),
        differing=len(energy) + len(reserve),
        differing_reserve_prices=len(reserve),
        differing_at_idle_nodes=len(judged.filter("is_idle")),
        not_unique=len(judged) - len(energy),
        failed_periods=len(failed),
        uncleared_periods=len(compared.unpriced) - len(failed),
    )
    findings.failed += failed.head(1).to_dicts()
    for view, rows, place in (
        (PUBLISHED_COMPARISON, energy, pl.col("node")),
        (PUBLISHED_RESERVE_COMPARISON, reserve, pl.format("{} {}", "island", "reserve_class")),
    ):
        size = pl.col("difference").abs().fill_null(inf)
        rows = rows.with_columns(place=place, view=pl.lit(view.name), size=size)
        findings.worst += rows.sort(-pl.col("size"), *view.key).head(1).to_dicts()


def _describe(findings: _Findings) -> str:
    counts, sentences = findings.counts, []
    if findings.worst:
        worst = max(findings.worst, key=lambda row: row["size"])
        ours = "no price" if worst["price"] is None else f"{worst['price']:.2f}"
        sentences.append(
            f"{counts['differing']} of {counts['prices']} prices are more than {TOLERANCE} from "
            f"the published ones; most of all {worst['place']} in {_period(worst)}: {ours} against "
            f"{worst['published_price']:.2f}. See the view {worst['view']}."
        )
    elif counts["prices"]:
        close = counts["prices"] - counts["not_unique"]
        sentences.append(
            f"{close} of {counts['prices']} prices are within {TOLERANCE} of the published ones."
        )
    else:
        sentences.append("Nothing was compared: no period has both our prices and published ones.")
    if counts["not_unique"]:
        sentences.append(
            f"Prices that are not unique, and differ within their range: {counts['not_unique']}."
        )
    if findings.failed:
        sentences.append(
            f"Published periods that failed to clear: {counts['failed_periods']}, "
            f"the first in {_period(findings.failed[0])}."
        )
    if counts["uncleared_periods"]:
        sentences.append(f"Published periods not yet cleared: {counts['uncleared_periods']}.")
    if findings.damage:
        sentences.append(f"Dates not compared: {len(findings.damage)}. {findings.damage[0]}.")
    return " ".join(sentences)


def _verdict(counts: Counter[str]) -> str:
    """One date's finding, for `benmore status`."""
    unpriced = counts["failed_periods"] + counts["uncleared_periods"]
    found = f"{counts['differing']:,} of" if counts["differing"] else "all"
    verdict = f"{found} {counts['prices']:,} {'differ' if counts['differing'] else 'agree'}"
    if not counts["prices"]:
        return "not compared"
    return verdict + (f", {counted(unpriced, 'period')} not priced" if unpriced else "")


def _period(row: dict[str, Any]) -> str:
    return f"{row['source']}, {row['trading_date']} period {row['trading_period']}"
