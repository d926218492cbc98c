"""The unit of a study that needs a day as a whole: one source's cases on one trading date."""

from collections.abc import Iterator

import polars as pl

from .market import Market, of_cases
from .tables.spec import CASE_KEY


def source_days(market: Market) -> Iterator[tuple[str, Market]]:
    """Each source's name and day, with the case that has the most seconds in each period.

    That case stands for its period, so it has the seconds of all the period's cases.
    """
    day = ["source", "trading_date"]
    period = [*day, "trading_period"]
    heaviest = (
        market["case_weights"]
        .with_columns(period_seconds=pl.col("seconds").sum().over(period))
        .join(market["cases"], on=CASE_KEY)
        .sort("seconds", "interval_start", "case_id", descending=[True, False, False])
        .unique(period, keep="first")
        .sort(day)
    )
    for (source, _), cases in heaviest.group_by(day, maintain_order=True):
        weights = cases.with_columns(seconds="period_seconds").sort("trading_period")
        weights = weights.select(market["case_weights"].columns)
        yield source, of_cases(market, cases).replace(case_weights=weights)


def owners(weights: pl.DataFrame) -> pl.DataFrame:
    """Each case's `source`. Of several that hold it, it is the one with most cases that day."""
    sized = weights.with_columns(size=pl.len().over("source", "trading_date"))
    ordered = sized.sort("size", "source", descending=[True, False])
    return ordered.unique(CASE_KEY, keep="first", maintain_order=True).select(*CASE_KEY, "source")


def whole_days(market: Market, cases: pl.DataFrame) -> Iterator[tuple[Market, pl.DataFrame]]:
    """Each source's day with all of its cases, and those of `cases` that it owns."""
    weights, day = market["case_weights"], ["source", "trading_date"]
    owned = owners(weights).join(cases, on=CASE_KEY, how="semi").sort(day)
    for _, own in owned.group_by(day, maintain_order=True):
        held = weights.join(own, on=day, how="semi")
        whole = market if len(held) == len(weights) else of_cases(market, held)
        yield whole.replace(case_weights=held), own


def period_hours(day: Market) -> dict[int, float]:
    """The hours for which each period counts. One with no seconds counts for its case's length."""
    seconds = dict(day["case_weights"]["trading_period", "seconds"].rows())
    return {
        period: (seconds.get(period) or 60 * minutes) / 3600
        for period, minutes in day["cases"]["trading_period", "interval_minutes"].rows()
    }
