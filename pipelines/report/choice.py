"""Which markets and dates go into a report of bounded size."""

from collections.abc import Collection, Sequence
from datetime import date

from ...models.errors import InputError
from ...models.names import suggest
from ...warehouse.store.query import narrow_query
from ...warehouse.store.sql_files import read_sql
from ...warehouse.store.workspace import Workspace
from .markets import MarketDay

MOST_DAYS = 31
MOST_DAYS_UNASKED = 7
MOST_DAYS_SHARING = 3


def choose_days(
    workspace: Workspace, dates: Sequence[date], sources: Sequence[str], first: str | None
) -> list[MarketDay]:
    """The days asked for: those of `first`, then the user's own from the latest, then examples."""
    days = [MarketDay(*row) for row in narrow_query(workspace, read_sql("report/markets")).rows()]
    if not days:
        raise InputError(
            f"{workspace.root}: no results to report yet; make some with `benmore run` or "
            "`benmore demo`"
        )
    known = {day.source for day in days}
    for source in sources:
        if source not in known:
            raise InputError(f"--source {source}: it has no results{suggest(source, known)}")
    days = [day for day in days if not sources or day.source in sources]
    asked = set(dates)
    wanted = [day for day in days if not asked or day.trading_date in asked]
    if not wanted:
        raise InputError(
            f"--date: no results for {_span(min(asked), max(asked))}; there are some for "
            f"{_span(days[-1].trading_date, days[0].trading_date)}"
        )
    return sorted(wanted, key=lambda day: (day.source != first, day.is_synthetic))


def days_in_detail(
    days: Sequence[MarketDay], spanned: Collection[MarketDay], *, by_date: bool
) -> tuple[Sequence[MarketDay], bool]:
    """The days that may have a page of their own, and whether they share the room.

    A few days that were asked for by date each lose nodes to fit. Otherwise only the first may lose
    nodes, and the others follow for as long as they fit whole. Of a long range, the last dates are
    of no more interest than the rest, so those that a page across dates has `spanned` get none.
    """
    if by_date and len({day.trading_date for day in days}) > MOST_DAYS:
        return [day for day in days if day not in spanned][:MOST_DAYS_UNASKED], False
    most = MOST_DAYS if by_date else MOST_DAYS_UNASKED
    return days[:most], by_date and len(days) <= MOST_DAYS_SHARING


def _span(first: date, last: date) -> str:
    return str(first) if first == last else f"{first}..{last}"
