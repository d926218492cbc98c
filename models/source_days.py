"""The unit of a study that needs a day as a whole: one source's cases on one trading date."""

from collections.abc import Iterator

import polars as pl

from .market import Market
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
        keep = cases.select(CASE_KEY)
        frames = {
            name: frame.join(keep, on=CASE_KEY, how="semi", maintain_order="left")
            for name, frame in market.frames.items()
        }
        weights = cases.with_columns(seconds="period_seconds").sort("trading_period")
        frames["case_weights"] = weights.select(frames["case_weights"].columns)
        yield source, Market(frames)


def period_hours(day: Market) -> dict[int, float]:
    """The hours for which each period counts. One with no seconds counts for its case's length."""
    seconds = dict(day["case_weights"]["trading_period", "seconds"].rows())
    return {
        period: (seconds.get(period) or 60 * minutes) / 3600
        for period, minutes in day["cases"]["trading_period", "interval_minutes"].rows()
    }
