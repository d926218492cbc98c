"""The tables with which a run ends: prices at the reference nodes, step against PWL."""

import logging
from dataclasses import dataclass
from datetime import date
from typing import Any

import duckdb
import polars as pl

from ....warehouse.store.query import query, retrying
from ....warehouse.store.sql_files import read_sql
from ....warehouse.store.workspace import Workspace
from .output import print_table, printable

log = logging.getLogger(__name__)

_LEAST_VIOLATION_MW = 1e-5
_MOST_LISTED = 6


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


def show_clearing(workspace: Workspace, selection: Selection) -> None:
    shown = selection.query(workspace, "closing_nodes", periods=selection.periods)

    def show(title: str, sql: str, **parameters: Any) -> None:
        def read(db: duckdb.DuckDBPyConnection) -> pl.DataFrame:
            db.register("shown", shown.to_arrow())
            return db.sql(read_sql(sql), params=parameters).pl()

        rows = retrying(workspace, read, dates=selection.dates)
        if "on penalties" in rows.columns:
            if rows["on penalties"].sum():
                title += ", without those that rest on penalties"
            else:
                rows = rows.drop("on penalties")
        if len(rows):
            print_table(rows.columns, rows.rows(), title=title, decimals=2)

    formats = selection.formats
    if "base" in selection.perturbations:
        show(
            "Base prices, per MWh",
            "closing_prices",
            formats=["step", *formats],
            least_mw=_LEAST_VIOLATION_MW,
        )
    if own := [name for name in selection.perturbations if name not in ("base", "noise", "ladder")]:
        show(
            "Mean change from base, per MWh", "closing_changes", formats=formats, perturbations=own
        )
        title = "Largest changes on the AC network, per MWh"
        show(title, "closing_voltages", formats=formats, perturbations=own)
    for name in ("ladder", "noise"):
        if name in selection.perturbations:
            title = (
                f"Volatility under {name}, per MWh, over all periods; shifts are from step offers"
            )
            show(title, "closing_volatility", formats=formats, perturbation=name)
    for warning in violation_warnings(workspace, selection):
        log.warning("%s", printable(warning))


def violation_warnings(workspace: Workspace, selection: Selection) -> list[str]:
    """A sentence for the base case and for each what-if that breaks a limit, however often."""
    broken = selection.query(
        workspace,
        "closing_violations",
        periods=selection.periods,
        perturbations=[name for name in selection.perturbations if name not in ("noise", "ladder")],
        formats=["step", *selection.formats],
        least_mw=_LEAST_VIOLATION_MW,
    )
    return [
        f"{_breaches(rows)}{'' if name == 'base' else f' under {name}'}, so prices there may be "
        "penalties, not market prices; see violation_mw in clearing_runs"
        for (name,), rows in broken.group_by("perturbation", maintain_order=True)
    ]


def _breaches(rows: pl.DataFrame) -> str:
    """As in `town, 2030-01-01: periods 1 and 3 each break a limit by 20 MW`."""
    sizes = [
        f"{mw:,.2f}".rstrip("0").rstrip(".") if mw >= 0.01 else f"{mw:.1g}"
        for mw in rows["violation_mw"]
    ]
    worst = rows["violation_mw"].arg_max() or 0
    _, source, day, period, _ = rows.row(worst)
    if len(rows) == 1:
        return f"{source}, {day}: period {period} breaks a limit by {sizes[0]} MW"
    if len(rows) > _MOST_LISTED or rows.n_unique(["source", "trading_date"]) > 1:
        most = f"{sizes[worst]} MW in period {period} of {day} in {source}"
        return f"{len(rows):,} periods break a limit, by at most {most}"
    periods = _in_words([str(number) for number in rows["trading_period"]])
    if len(set(sizes)) == 1:
        return f"{source}, {day}: periods {periods} each break a limit by {sizes[0]} MW"
    return f"{source}, {day}: periods {periods} break a limit by {_in_words(sizes)} MW"


def _in_words(items: list[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}"
