"""What the report holds of one source's trading date. Each table is a file in sql/report/."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import duckdb
import polars as pl

from ...warehouse.store.days import reading
from ...warehouse.store.inputs import stored_cases
from ...warehouse.store.query import connect
from ...warehouse.store.sql_files import read_sql
from ...warehouse.store.workspace import Workspace
from .map_tables import Map
from .markets import MarketDay
from .packing import pack

# One may read those before it by name.
_TABLES = (
    "periods",
    "prices",
    "draws",
    "draw_prices",
    "volatility",
    "verdicts",
    "ramps",
    "revenue",
    "pieces",
    "cleared",
    "balances",
    "components",
    "setters",
    "sensitivity",
    "outcomes",
    "strategic_prices",
    "strategic_bids",
    "ac",
)

# No more prices than this are read at once, since they could not fit however well they packed.
_MOST_PRICES = 8_000_000


@dataclass(frozen=True)
class Contents:
    """A day's results, with the `asked` nodes first."""

    db: duckdb.DuckDBPyConnection
    day: MarketDay
    asked: Sequence[str]

    @cached_property
    def nodes(self) -> pl.DataFrame:
        return self._read("nodes")

    @cached_property
    def map(self) -> Map:
        return Map(self.db, self._read)

    def packed(
        self, facts: dict[str, Any], sums: dict[str, pl.DataFrame], room: int, *, may_cut: bool
    ) -> str | None:
        """The day, with `facts` and `sums`, in `room` characters, at the nodes that fit.

        None if it may not be cut to fit.
        """
        clearings = self._read("summary").item()
        facts = facts | {
            "source": self.day.source,
            "date": str(self.day.trading_date),
            "synthetic": self.day.is_synthetic,
            "all_nodes": len(self.nodes),
            "clearings": clearings,
        }
        fewest = max(1, int(self.nodes["node"].is_in(list(self.asked)).sum()))
        count = min(len(self.nodes), _MOST_PRICES // max(1, clearings))
        while may_cut or count == len(self.nodes):
            text = pack(facts, sums | self._tables_at(self.nodes.head(max(count, fewest))))
            if len(text) <= room or (may_cut and count <= fewest):
                return text
            count = int(0.9 * count * room / len(text))
        return None

    def _tables_at(self, nodes: pl.DataFrame) -> dict[str, pl.DataFrame]:
        self.db.register("shown_nodes", nodes)
        tables = {"nodes": nodes}
        for name in _TABLES:
            tables[name] = self._read(name)
            self.db.register(name, tables[name])
        return tables | self.map.tables(nodes)

    def _read(self, name: str) -> pl.DataFrame:
        sql = read_sql(f"report/{name}")
        known = {"date": self.day.trading_date, "source": self.day.source, "nodes": self.asked}
        used = {key: value for key, value in known.items() if f"${key}" in sql}
        return self.db.sql(sql, params=used).pl()


@contextmanager
def open_day(workspace: Workspace, day: MarketDay, nodes: Sequence[str]) -> Iterator[Contents]:
    """No run changes the day while it is open, so its tables agree with each other."""
    with (
        reading(workspace, day.trading_date) as stored,
        connect(workspace, dates=[day.trading_date]) as db,
    ):
        cases = stored_cases(stored, [day.source]).filter("heaviest")
        db.register("shown_cases", cases.select("case_id", "trading_period"))
        yield Contents(db, day, list(nodes))
