"""Demand and initial outputs that a file lacks. They come from clearing, so overrides move them."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from ...case_rows import among
from ...market import Market, combine
from .edit import Edit, log
from .rows import KEY


@dataclass(frozen=True)
class Recalculation:
    """The reader's own functions for it.

    `load` takes one case. `starts` takes a market, the cases to start anew, and the `initial_mw`
    of some offers, which hold whatever the interval before gives.
    """

    load: Callable[[Market], Market]
    starts: Callable[[Market, pl.DataFrame, pl.DataFrame], Market]

    def with_load(self, edit: Edit, market: Market) -> Market:
        calculated = edit.kept("case").filter(parameter="loadIsCalculated")
        keys = set(among(calculated, edit.rows.filter(pl.col("kind") != "demand"))[KEY].rows())
        if not keys:
            return market
        return combine(
            [
                self.load(case) if case["cases"][KEY].row(0) in keys else case
                for case in market.split()
            ]
        )

    def with_starts(self, edit: Edit, market: Market) -> Market:
        """Each interval of a schedule that follows an overridden one starts where that ends."""
        chained = edit.kept("case").filter(parameter="startIsChained").select(KEY)
        if chained.is_empty():
            return market
        if len(chained.filter(trading_period=1)):
            log.warning(
                "%s: a schedule's period 1 starts where the day before ended without overrides",
                edit.source,
            )
        day = ["case_id", "trading_date"]
        firsts = edit.rows.group_by(day).agg(first=pl.col("trading_period").min())
        later = chained.join(firsts, on=day).filter(pl.col("trading_period") > pl.col("first"))
        given = edit.changes("offer", "offer").filter(parameter="initialMW")
        return self.starts(market, later, given.select(*KEY, "offer", initial_mw="value"))
