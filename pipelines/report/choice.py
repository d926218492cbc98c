"""Which markets and dates go into a report of bounded size."""

import csv
from collections.abc import Sequence
from datetime import date
from functools import cache

from ...models.errors import InputError
from ...models.names import suggest
from ...warehouse.readers import EXAMPLES_DIR
from ...warehouse.store.query import query
from ...warehouse.store.sql_files import read_sql
from ...warehouse.store.workspace import Workspace
from .contents import MarketDay, open_day

MOST_DAYS = 31
MOST_DAYS_UNASKED = 7


def choose_days(
    workspace: Workspace, dates: Sequence[date], sources: Sequence[str], first: str | None
) -> list[MarketDay]:
    """The days asked for: those of `first`, then the user's own from the latest, then examples."""
    days = [
        MarketDay(source, trading_date, (source, str(trading_date)) in _examples())
        for source, trading_date in query(workspace, read_sql("report/markets")).rows()
    ]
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
    return sorted(wanted, key=lambda day: (day.source != first, day.is_made))


def pack_days(
    workspace: Workspace, days: Sequence[MarketDay], nodes: Sequence[str], room: int, *, share: bool
) -> tuple[dict[MarketDay, str], Sequence[MarketDay]]:
    """The days that fit in `room` characters, packed, and those left out.

    With `share` the days divide the room, and each loses nodes to fit. Without it only the first
    may lose nodes, and the others follow for as long as they fit whole.
    """
    tried = days[: MOST_DAYS if share else MOST_DAYS_UNASKED]
    packed: dict[MarketDay, str] = {}
    known: set[str] = set()
    for number, day in enumerate(tried):
        own_room = room // (len(tried) - number) if share else room
        with open_day(workspace, day, nodes) as contents:
            text = contents.packed(own_room, may_cut=share or not packed)
            if text is None or (packed and len(text) > room):
                break
            known.update(contents.nodes["node"])
        packed[day] = text
        room -= len(text)
    for node in nodes:
        if node not in known:
            raise InputError(f"--node {node}: no such node in this report{suggest(node, known)}")
    return packed, days[len(packed) :]


@cache
def _examples() -> set[tuple[str, str]]:
    """The name and date of each bundled market. Its name alone may be that of a user's copy."""
    return {
        (file.parent.name, dict(csv.reader(file.read_text("utf-8").splitlines()))["trading_date"])
        for file in EXAMPLES_DIR.glob("*/market.csv")
    }


def _span(first: date, last: date) -> str:
    return str(first) if first == last else f"{first}..{last}"
