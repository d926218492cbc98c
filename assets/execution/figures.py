"""The numbers that materializations carry, which Dagster plots."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

import polars as pl

from ...models.tables import INPUT_TABLES
from ...models.tables.cases import CASE_WEIGHTS, CASES
from ...models.tables.results import CLEARING_RUNS, NODAL_PRICES
from ...models.tables.spec import CASE_KEY, Table
from ...warehouse.schemas.summary_tables import PERIOD_PRICES, PRICE_VOLATILITY
from ...warehouse.store.days import Day, Part
from .partitions import Partition
from .work import Metadata

Figures = dict[Partition, Metadata]

_PARTITION = ("trading_date", "period", "perturbation")
_PRICE, _SECONDS = pl.col("price"), pl.col("seconds")


def row_counts(table: Table, day: Day, parts: Iterable[Part]) -> Figures:
    figures: Figures = defaultdict(dict)
    cases = _cases(day)
    for part in parts:
        _count(figures, day.read(table, part), cases)
    return figures


def clearing_figures(day: Day, parts: Iterable[Part]) -> Figures:
    """The reference price has step offers. It is weighted by seconds, and the median of draws."""
    figures: Figures = defaultdict(dict)
    cases, node = _cases(day), reference_node(day)
    runs, at_node = [CLEARING_RUNS.empty()], [NODAL_PRICES.empty()]
    for part in parts:
        prices = day.read(NODAL_PRICES, part)
        _count(figures, prices, cases)
        at_node.append(prices.filter(_PRICE.is_not_null(), node=node))
        runs.append(day.read(CLEARING_RUNS, part))
    totals = pl.concat(runs).join(cases, on=CASE_KEY).group_by(_PARTITION)
    near_optimal = (pl.col("status") == "near_optimal").sum().replace(0, None).alias("near_optimal")
    _add(figures, totals.agg(pl.sum("solve_seconds"), pl.max("violation_mw"), near_optimal))
    by_case = (
        pl.concat(at_node)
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
    """A day's mean price, and its periods' median standard deviation, at the reference node."""
    node, found = reference_node(day), {}
    place = {"trading_date": str(trading_date), "node": node}
    prices = day.read(PERIOD_PRICES).filter(_PRICE.is_not_null(), node=node)
    prices = prices.join(_main_weights(day), on=["source", "trading_period"], how="semi")
    if len(prices):
        mean = round(prices.select(_PRICE.mean()).item(), 4)
        found[PERIOD_PRICES] = place | {"periods": len(prices), "reference_price": mean}
    spread = day.read(PRICE_VOLATILITY).filter(node=node).drop_nulls("sd_price")
    medians = spread.group_by("perturbation", "offer_format").agg(pl.col("sd_price").median())
    if len(medians):
        found[PRICE_VOLATILITY] = place | {
            f"{perturbation}_{offer_format}_price_sd": round(sd, 4)
            for perturbation, offer_format, sd in sorted(medians.rows())
        }
    return found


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
    for row in rows.with_columns(pl.selectors.float().round(4)).to_dicts():
        partition = Partition(*map(row.pop, _PARTITION))
        figures[partition] |= {name: value for name, value in row.items() if value is not None}
