"""The tables with which a run ends: prices at the reference nodes, step against PWL, who pays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import duckdb
import polars as pl

from ....models.perturbations import has_draws
from ....warehouse.store.query import query, retrying
from ....warehouse.store.sql_files import read_sql
from ....warehouse.store.workspace import Workspace
from .conditions import report_conditions
from .output import print_table
from .payments import show_payments


@dataclass(frozen=True)
class Selection:
    """What a run worked on. No `periods` means all."""

    dates: list[date]
    sources: list[str]
    periods: list[int]
    perturbations: list[str]
    formats: list[str]

    def query(self, workspace: Workspace, name: str, **parameters: Any) -> pl.DataFrame:
        """The answer of sql/NAME.sql for these sources, from the files of these dates alone."""
        return query(workspace, read_sql(name), self.dates, sources=self.sources, **parameters)


@dataclass
class _Reader:
    """Answers the SQL files of these dates, which may read the `frames` by name."""

    workspace: Workspace
    dates: list[date]
    frames: dict[str, pl.DataFrame]

    def __call__(self, name: str, **parameters: Any) -> pl.DataFrame:
        return self._read(lambda db: db.sql(read_sql(name), params=parameters))

    def verdicts(self, market: str, nodes: list[str]) -> pl.DataFrame:
        """The SQL of volatility_ranges pools them, with the run's cases as its only weights."""
        drawn = self.frames["drawn"].filter(market=market)

        def pooled(db: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyRelation:
            weights = drawn.with_columns(source="market", draw=1, on_penalty=False)
            db.register("clearing_weights", weights.to_arrow())
            db.register("ranges", db.sql(read_sql("volatility_ranges")))
            return db.sql(read_sql("closing_verdicts"), params={"market": market, "nodes": nodes})

        return self._read(pooled)

    def payments(self, weights: pl.DataFrame) -> pl.DataFrame:
        """The views' own SQL sums the priced periods, a date at a time to bound the memory."""
        priced = weights.filter(status="priced").with_columns(source="market")

        def summed(db: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyRelation:
            for view in ("island_prices", "load_costs", "settlements"):
                db.register(view, db.sql(read_sql(view)))
            return db.sql(read_sql("closing_payments"))

        def of(day: date) -> pl.DataFrame:
            frames = {"settlement_weights": priced.filter(trading_date=day)}
            return replace(self, dates=[day], frames=frames)._read(summed)

        return pl.concat(map(of, self.dates))

    def _read(
        self, ask: Callable[[duckdb.DuckDBPyConnection], duckdb.DuckDBPyRelation]
    ) -> pl.DataFrame:
        def answer(db: duckdb.DuckDBPyConnection) -> pl.DataFrame:
            for name, frame in self.frames.items():
                db.register(name, frame.to_arrow())
            return ask(db).pl()

        return retrying(self.workspace, answer, dates=self.dates)


def show_clearing(workspace: Workspace, selection: Selection) -> None:
    shown = selection.query(workspace, "closing_periods", periods=selection.periods)
    read = _Reader(workspace, selection.dates, {"shown": shown})
    formats, perturbations = selection.formats, selection.perturbations
    nodes = read("closing_nodes")["node"].to_list()
    read.frames["drawn"] = read("closing_cases", formats=formats, perturbations=perturbations)
    if "base" in perturbations:
        rows = read("closing_prices", nodes=nodes, formats=["step", *formats])
        _show(rows, "Base prices, per MWh", "periods")
    if own := [name for name in perturbations if name != "base" and not has_draws(name)]:
        rows = read("closing_changes", nodes=nodes, formats=formats, perturbations=own)
        _show(rows, "Mean change from base, per MWh", "periods")
        rows = read("closing_voltages", perturbations=own)
        _show(rows, "Largest changes on the AC network, per MWh", "periods")
    for name in sorted(filter(has_draws, perturbations)):
        title = f"Volatility under {name}, per MWh, over all periods; shifts are from step offers"
        _show(read("closing_volatility", nodes=nodes, perturbation=name), title, "draws")
    if markets := sorted(set(read.frames["drawn"].filter(perturbation="noise")["market"])):
        rows = pl.concat(read.verdicts(market, nodes) for market in markets)
        _show(rows, "Do PWL offers steady the price? All periods pooled; 95% intervals", "draws")
    if own and len(weights := read("closing_weights", formats=formats, perturbations=own)):
        show_payments(read.payments(weights), weights, shown, own)
    report_conditions(read("closing_conditions", formats=formats, perturbations=perturbations))


def _show(rows: pl.DataFrame, title: str, counted: str) -> None:
    """The columns of sources and of penalties show only if they have something to say."""
    if rows.is_empty():
        return
    if "on penalties" in rows.columns and rows["on penalties"].sum():
        title += f"; without the {counted} on penalties"
    else:
        rows = rows.drop("on penalties", strict=False)
    if (rows["source"] == "").all():
        rows = rows.drop("source")
    else:
        rows = rows.with_columns(pl.col("source").replace("", "the others"))
    print_table(rows.columns, rows.rows(), title=title, decimals=2)
