"""Which sources' dates are of one market, and so can be set side by side."""

import csv
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache

from ...warehouse.readers import EXAMPLES_DIR
from ...warehouse.store.comparison import schedule_of
from ...warehouse.store.query import narrow_query, query
from ...warehouse.store.sql_files import read_sql
from ...warehouse.store.workspace import Workspace

LONGEST_SPAN = timedelta(days=366)


@dataclass(frozen=True)
class MarketDay:
    source: str
    trading_date: date

    @property
    def is_synthetic(self) -> bool:
        return (self.source, str(self.trading_date)) in _examples()

    @property
    def label(self) -> str:
        return f"{self.trading_date} {self.source}" + (" (synthetic)" if self.is_synthetic else "")


@dataclass(eq=False)
class Market:
    """The `days` of one grid, each with its number of periods."""

    currency: str
    time_zone: str
    kind: str | None
    nodes: set[str]
    days: dict[MarketDay, int] = field(default_factory=dict)

    @property
    def span(self) -> list[MarketDay]:
        """A source for each date of its last year, in order: the one that has most periods."""
        dates = Counter(day.source for day in self.days)
        ranked = sorted(
            self.days, key=lambda day: (-self.days[day], -dates[day.source], day.source)
        )
        chosen = {day.trading_date: day for day in reversed(ranked)}
        return [chosen[each] for each in sorted(chosen) if max(chosen) - each < LONGEST_SPAN]


def markets_of(workspace: Workspace, days: Sequence[MarketDay]) -> list[Market]:
    """Days are of one market if they share a currency, a clock and most of their nodes.

    Each example stands alone, and each kind of forecast is kept apart from final pricing.
    """
    grids = narrow_query(workspace, read_sql("report/grids"), {day.trading_date for day in days})
    facts = {MarketDay(source, trading_date): rest for source, trading_date, *rest in grids.rows()}
    markets: list[Market] = []
    for day in days:
        periods, currency, time_zone, nodes = facts.get(day, (0, "$", "UTC", []))
        kind = day.source if day.is_synthetic else schedule_of(day.source)
        own = Market(currency, time_zone, kind, set(nodes))
        market = next((each for each in markets if _are_alike(each, own)), own)
        if market is own:
            markets.append(own)
        market.days[day] = periods
    return markets


def key_nodes(workspace: Workspace, market: Market, asked: Sequence[str]) -> list[str]:
    day = market.span[-1]
    sql, dates = read_sql("report/key_nodes"), [day.trading_date]
    found = query(workspace, sql, dates, source=day.source, nodes=list(asked))["node"].to_list()
    return list(dict.fromkeys([*(node for node in asked if node in market.nodes), *found]))


def _are_alike(one: Market, other: Market) -> bool:
    terms = {(each.currency, each.time_zone, each.kind) for each in (one, other)}
    most = max(len(one.nodes), len(other.nodes))
    return len(terms) == 1 and 2 * len(one.nodes & other.nodes) > most


@cache
def _examples() -> set[tuple[str, str]]:
    """The name and date of each bundled market. Its name alone may be that of a user's copy."""
    return {
        (file.parent.name, dict(csv.reader(file.read_text("utf-8").splitlines()))["trading_date"])
        for file in EXAMPLES_DIR.glob("*/market.csv")
    }
