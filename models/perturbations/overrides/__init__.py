"""vSPD's overrides, applied to stored cases.

vSPD overrides a file's parameters before it works anything out from them. So each module here
restates the rows that an override touches as those parameters, with the help of the table
`vspd_parameters`, changes them, and derives the rows again.
"""

from dataclasses import dataclass, field

from ...market import Market
from .bids import with_bids
from .constraints import with_constraints
from .demand import with_demand
from .edit import Edit
from .matching import matched, misses
from .network import with_branches
from .offers import with_batteries, with_offers
from .recalculation import Recalculation
from .rows import Override, as_frame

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

    def unmatched(self, market: Market) -> set[str]:
        """A description of each row that matches nothing in this market.

        Descriptions of one row are equal whatever their cause, so the intersection of the sets of
        several markets holds the rows that match in none.
        """
        return misses(as_frame(self.rows), market)
