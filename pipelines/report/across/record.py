"""Reading what the findings rest on. Each table is a file in sql/report/across/."""

import os
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import duckdb
import polars as pl

from ....warehouse.store.comparison import MARGIN, schedule_of
from ....warehouse.store.days import Part
from ....warehouse.store.patterns import keep_files
from ....warehouse.store.query import retrying
from ....warehouse.store.sql_files import read_folder, read_sql
from ....warehouse.store.workspace import Workspace
from ..markets import Market, MarketDay

DAY = ["source", "trading_date"]
PERIOD = [*DAY, "trading_period"]
RUN = ["perturbation", "offer_format"]

# Fewer would spend more time on planning the queries, and more would take more memory.
_DATES_AT_ONCE = 12
_MOST_THREADS = 4
_PLAIN = ("periods", "health", "partial", "breaches", "limits", "reserve")
_OF_SIDES = ("nodal_prices", "dispatch", "reserve_dispatch", "bid_dispatch", "reserve_prices")
_CLEARING = ["case_id", "trading_date", "trading_period", "offer_format", "cleared_under"]
_OF_BASE = ("branch_flows", "constraint_results")


@dataclass(frozen=True)
class Record:
    """Tables of some `days` of a market. Each row has a source and a trading date."""

    market: Market
    days: Sequence[MarketDay]
    key_nodes: Sequence[str]
    tables: dict[str, pl.DataFrame]

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    @property
    def dates(self) -> list[date]:
        return [day.trading_date for day in self.days]

    def only(self, days: Sequence[MarketDay]) -> "Record":
        keys = _frame(days)
        tables = {name: rows.join(keys, on=DAY, how="semi") for name, rows in self.tables.items()}
        return Record(self.market, days, self.key_nodes, tables)


def read_record(
    workspace: Workspace, market: Market, days: Collection[MarketDay], nodes: Sequence[str]
) -> Record:
    """All the tables of one date are read at one moment, so they agree with each other."""
    dates = sorted({day.trading_date for day in days})
    every_query = "\n".join([*read_folder("report/across"), read_sql("settlements")])

    def part_from(start: int) -> dict[str, pl.DataFrame]:
        own = dates[start : start + _DATES_AT_ONCE]
        read = partial(_tables, [day for day in days if day.trading_date in own], list(nodes))
        return retrying(workspace, read, dates=own, sql=every_query)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
        parts = list(threads.map(part_from, range(0, len(dates), _DATES_AT_ONCE)))
    tables = {name: pl.concat(part[name] for part in parts) for name in parts[0]}
    return Record(market, sorted(days, key=lambda day: day.trading_date), nodes, tables)


def _tables(
    days: Sequence[MarketDay], nodes: list[str], db: duckdb.DuckDBPyConnection
) -> dict[str, pl.DataFrame]:
    def read(name: str, **parameters: Any) -> pl.DataFrame:
        return db.sql(read_sql(f"report/across/{name}"), params=parameters).pl()

    def provide(**frames: pl.DataFrame) -> None:
        for name, frame in frames.items():
            db.register(name, frame.to_arrow())

    def restate(*views: str) -> None:
        """A view of the catalog would not see what has been provided."""
        for view in views:
            db.register(view, db.sql(read_sql(view)))

    db.execute("SET threads = 1")  # a part on each core is a fifth quicker than sharing each query
    runs = read("runs")
    provide(shown_days=_frame(days), all_runs=runs)
    provide(**{name: db.table(name).pl() for name in ("case_weights", "cases")})
    provide(clearing_runs=read("telling_runs"))
    restate("clearing_weights")
    provide(clearing_weights=read("weights"))
    restate("settlement_weights", "period_reserve_prices")
    sides, uses = _sides_and_uses(read("sides"))
    provide(sides=sides, uses=uses)

    settled = [Part(name).file_name.partition(".")[0] for name in sides["cleared_under"].unique()]
    keep_files(db, dict.fromkeys(_OF_SIDES, settled) | {name: ["base"] for name in _OF_BASE})
    tables = {name: read(name) for name in _PLAIN}
    formats = sides["offer_format"].unique().to_list() or [""]
    tables["pairs"] = read("pairs", nodes=nodes or [""])
    tables["prices"] = read("prices", formats=formats, nodes=nodes or [""])

    earlier = runs.filter("lacks_settled_prices").rename({"perturbation": "cleared_under"})
    if sides.join(earlier, on=_CLEARING, how="semi").is_empty():
        provide(amounts=read("amounts", formats=formats))
    else:  # the view looks their prices up, and is given each side as a perturbation
        weights = sides.with_columns(perturbation="side", source=0, base_seconds=0.0, status=0)
        provide(settlement_weights=weights)
        amounts = db.sql(read_sql("settlements")).pl().rename({"perturbation": "side"})
        provide(amounts=amounts.select("side", "trader", "^.*_(revenue|cost)$"))
    tables["traders"] = read("traders")

    final = _frame([day for day in days if not schedule_of(day.source)])
    provide(shown_days=final, period_reserve_prices=tables["reserve"])
    restate("published_reserve_comparison")
    return tables | {"published": read("published", tolerance=MARGIN)}


def _sides_and_uses(halves: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The clearings of each side, and the two sides of each period of each perturbation."""
    sides = halves.select("side", *_CLEARING, "seconds", "on_penalty").unique()
    side, is_base = pl.col("side"), pl.col("is_base")
    uses = halves.group_by(*PERIOD, *RUN, "status").agg(
        side=side.filter(~is_base).first(),
        base_side=side.filter(is_base).first(),
        seconds=pl.col("seconds").filter(is_base).sum(),
        is_thinned=pl.col("is_thinned").any(),
    )
    return sides, uses


def _frame(days: Sequence[MarketDay]) -> pl.DataFrame:
    rows = [(day.source, day.trading_date) for day in days]
    return pl.DataFrame(rows, {"source": pl.String, "trading_date": pl.Date}, orient="row")
