"""The numbers that materializations carry, which Dagster plots."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import Any

import duckdb
import polars as pl

from ...models.tables import INPUT_TABLES
from ...models.tables.cases import CASE_WEIGHTS, CASES
from ...models.tables.results import CLEARING_RUNS, NODAL_PRICES
from ...models.tables.spec import CASE_KEY, RUN_KEY, Table
from ...warehouse.schemas.summary_tables import (
    CLEARING_WEIGHTS,
    PERIOD_PRICES,
    PRICE_VOLATILITY,
    VOLATILITY_PAIRS,
    VOLATILITY_RANGES,
)
from ...warehouse.store.days import Day, Part
from ...warehouse.store.sql_files import read_sql
from .partitions import Partition
from .work import Metadata

Figures = dict[Partition, Metadata]

_PARTITION = ("trading_date", "period", "perturbation")
_VERDICT = ("sd_ratio", "sd_ratio_low", "sd_ratio_high", "mean_price_shift")
_PRICE, _SECONDS = pl.col("price"), pl.col("seconds")


def row_counts(table: Table, day: Day, parts: Iterable[Part]) -> Figures:
    figures: Figures = defaultdict(dict)
    cases = _cases(day)
    for part in parts:
        _count(figures, day.read(table, part), cases)
    return figures


def clearing_figures(day: Day, parts: Iterable[Part]) -> Figures:
    """The reference price has step offers. It is weighted by seconds, and the median of draws.

    Neither it nor a standard deviation includes a price that rests on a violation.
    """
    figures: Figures = defaultdict(dict)
    cases, node = _cases(day), reference_node(day)
    runs, at_node = [CLEARING_RUNS.empty()], [NODAL_PRICES.empty()]
    for part in parts:
        prices = day.read(NODAL_PRICES, part)
        _count(figures, prices, cases)
        at_node.append(prices.filter(_PRICE.is_not_null(), node=node))
        runs.append(day.read(CLEARING_RUNS, part))
    tried = pl.concat(runs)
    flags = {
        "near_optimal": pl.col("status") == "near_optimal",
        "on_penalty": pl.col("on_penalty"),
        "ramp_limited": pl.col("binding_ramps") > 0,
    }
    counts = (flag.sum().replace(0, None).alias(name) for name, flag in flags.items())
    totals = tried.join(cases, on=CASE_KEY).group_by(_PARTITION)
    _add(figures, totals.agg(pl.sum("solve_seconds"), pl.max("violation_mw"), *counts))
    is_penalty = pl.coalesce("on_penalty", pl.col("violation_mw") > 1e-7, False)
    by_case = (
        pl.concat(at_node)
        .join(tried.select(*RUN_KEY, "violation_mw"), on=RUN_KEY)
        .with_columns(price=pl.when(~is_penalty).then(_PRICE))
        .group_by(*CASE_KEY, "perturbation", "offer_format")
        .agg(_PRICE.median(), sd=_PRICE.std())
        .join(cases.filter(_SECONDS > 0), on=CASE_KEY)
    )
    for (offer_format,), rows in by_case.group_by("offer_format"):
        means = [_weighted("sd").alias(f"{offer_format}_price_sd")]
        if offer_format == "step":
            means += [_weighted("price").alias("reference_price"), pl.lit(node).alias("node")]
        _add(figures, rows.group_by(_PARTITION).agg(means))
    return figures


def summary_figures(day: Day, trading_date: date) -> dict[Table, Metadata]:
    """A day's mean price, its periods' median standard deviation, and its verdicts.

    All are at the reference node, and without prices that rest on violations.
    """
    node, found = reference_node(day), {}
    place = {"trading_date": str(trading_date), "node": node}
    weights = _main_weights(day)
    periods = weights.group_by("source", "trading_period").agg(_SECONDS.sum())
    prices = day.read(PERIOD_PRICES).filter(_PRICE.is_not_null(), node=node)
    if len(prices := prices.join(periods, on=["source", "trading_period"])):
        market = prices.filter(~pl.col("on_penalty"))
        found[PERIOD_PRICES] = place | _plain(
            periods=len(prices),
            penalty_periods=prices["on_penalty"].sum() or None,
            reference_price=market.select(_weighted("price")).item() if len(market) else None,
        )
    spread = day.read(PRICE_VOLATILITY).filter(node=node).join(weights, on=CASE_KEY, how="semi")
    medians = spread.group_by("perturbation", "offer_format").agg(pl.median("market_sd_price"))
    if len(medians):
        found[PRICE_VOLATILITY] = place | _plain(
            penalty_draws=spread["penalty_draws"].sum() or None,
            **{f"{name}_{form}_price_sd": sd for name, form, sd in sorted(medians.rows())},
            **_verdicts(day, weights, node),
        )
    return found


def _verdicts(day: Day, weights: pl.DataFrame, node: str) -> Metadata:
    """The day's rows of volatility_verdicts, with the periods of `weights` as one source."""
    frames = {
        CASES.name: day.read(CASES),
        CASE_WEIGHTS.name: weights.with_columns(source=pl.lit("")),
        CLEARING_RUNS.name: day.read(CLEARING_RUNS),
        VOLATILITY_PAIRS.name: day.read(VOLATILITY_PAIRS).filter(node=node),
    }
    if frames[VOLATILITY_PAIRS.name].is_empty():
        return {}
    with duckdb.connect(config={"temp_directory": ""}) as db:
        for name, frame in frames.items():
            db.register(name, frame.to_arrow())
        for view in (CLEARING_WEIGHTS, VOLATILITY_RANGES):
            db.sql(read_sql(view.name)).create_view(view.name)
        rows = db.view(VOLATILITY_RANGES.name).order("offer_format").pl().to_dicts()
    return {f"{row['offer_format']}_{name}": row[name] for row in rows for name in _VERDICT}


def reference_node(day: Day) -> str:
    """The first node by name that is marked as a reference, or else the largest load."""
    marked = day.read(INPUT_TABLES["nodes"]).filter("is_reference")["node"].sort()
    if len(marked):
        return marked[0]
    loads = day.read(INPUT_TABLES["demand"]).group_by("node").agg(pl.col("load_mw").sum())
    return next(iter(loads.sort(-pl.col("load_mw"), "node")["node"]), "")


def _main_weights(day: Day) -> pl.DataFrame:
    """Each period's weights in one source: that with the most seconds in the day."""
    weights = day.read(CASE_WEIGHTS).sort(-_SECONDS.sum().over("source"), "source")
    return weights.filter(pl.col("source") == pl.col("source").first().over("trading_period"))


def _cases(day: Day) -> pl.DataFrame:
    period = pl.when(~pl.col("coupled")).then("trading_period")
    cases = day.read(CASES).select(*CASE_KEY, period=period)
    return cases.join(_main_weights(day), on=CASE_KEY, how="left")


def _weighted(column: str) -> pl.Expr:
    value = pl.col(column)
    return pl.when(value.null_count() == 0).then((value * _SECONDS).sum() / _SECONDS.sum())


def _count(figures: Figures, rows: pl.DataFrame, cases: pl.DataFrame) -> None:
    counts = rows.group_by(*CASE_KEY, "perturbation").len().join(cases, on=CASE_KEY)
    for *key, count in counts.group_by(_PARTITION).agg(pl.col("len").sum()).rows():
        own = figures[Partition(*key)]
        own["dagster/row_count"] = own.get("dagster/row_count", 0) + count


def _add(figures: Figures, rows: pl.DataFrame) -> None:
    for row in rows.to_dicts():
        partition = Partition(*map(row.pop, _PARTITION))
        figures[partition] |= _plain(**row)


def _plain(**values: Any) -> Metadata:
    """Rounded, and without those that are unknown."""
    return {
        name: round(value, 4) if isinstance(value, float) else value
        for name, value in values.items()
        if value is not None
    }
