"""vSPD's overrides, applied to stored cases.

vSPD overrides a file's parameters before it works anything out from them. So each module here
restates the rows that an override touches as those parameters, with the help of the table
`vspd_parameters`, changes them, and derives the rows again.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, time

import polars as pl

from ...errors import UnmatchedError
from ...market import Market
from .bids import with_bids
from .constraints import with_constraints
from .demand import with_demand
from .edit import Edit
from .matching import matched, misses
from .network import with_branches
from .offers import with_batteries, with_offers
from .recalculation import Recalculation
from .rows import Override, as_frame, time_label, times

__all__ = ["Override", "Overrides", "Recalculation"]


@dataclass(frozen=True)
class Overrides:
    """The `rows` of the override file named `source`."""

    source: str
    rows: tuple[Override, ...]
    recalculation: Recalculation = field(repr=False)

    def apply(self, market: Market) -> Market:
        """The market that the overridden file would give. Call it before any other change.

        A row that matches nothing is passed over, since it may be meant for another date.
        """
        rows = matched(as_frame(self.rows), market)
        if rows.is_empty():
            return market
        edit = Edit(self.source, market, rows)
        edit.check_cases()
        for step in (
            with_offers,
            with_bids,
            with_batteries,
            with_branches,
            with_constraints,
            self.recalculation.with_load,
            with_demand,
            self.recalculation.with_starts,
        ):
            market = step(edit, market)
        return market

    def on(self, cases: pl.DataFrame) -> "Overrides":
        """Without the rows for intervals on dates that none of the cases has."""
        days = {
            time_label(datetime.combine(day, time()))[:11] for day in set(cases["trading_date"])
        }
        rows = (row for row in self.rows if not row.date_label or row.date_label in days)
        return replace(self, rows=tuple(rows))

    def check(self, market: Market, warn: Callable[[str], None]) -> None:
        """Refuse a row for one of the market's times that matches nothing in it.

        A case ID or period that the market lacks may be another date's, so it is only a warning.
        """
        labels = set(times(market)["label"].str.to_lowercase())
        due, doubtful = [], []
        for row in self.on(market["cases"]).rows:
            (due if row.date_label or row.when.lower() in labels else doubtful).append(row)
        if faults := misses(as_frame(due), market):
            raise UnmatchedError(self._first_of(faults))
        if doubtful:
            warn(self._first_of(misses(as_frame(doubtful), market)))

    def _first_of(self, faults: list[str]) -> str:
        more = f" ({len(faults):,} rows in all match nothing)" if len(faults) > 1 else ""
        return f"{self.source}, {faults[0]}{more}"
