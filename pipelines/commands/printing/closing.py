"""The tables with which a run ends: prices at the reference nodes, step against PWL."""

from dataclasses import dataclass
from typing import Any

import duckdb
import polars as pl

from ....warehouse.store.query import query, retrying
from ....warehouse.store.sql_files import read_sql
from ....warehouse.store.workspace import Workspace
from .output import print_table


@dataclass(frozen=True)
class Selection:
    """What a run worked on. No `periods` means all."""

    sources: list[str]
    periods: list[int]
    perturbations: list[str]
    formats: list[str]


def show_clearing(workspace: Workspace, selection: Selection) -> None:
    shown = query(
        workspace, read_sql("closing_nodes"), sources=selection.sources, periods=selection.periods
    )

    def show(title: str, sql: str, **parameters: Any) -> None:
        def read(db: duckdb.DuckDBPyConnection) -> pl.DataFrame:
            db.register("shown", shown.to_arrow())
            return db.sql(read_sql(sql), params=parameters).pl()

        if len(rows := retrying(workspace, read)):
            print_table(rows.columns, rows.rows(), title=title, decimals=2)

    formats = selection.formats
    if "base" in selection.perturbations:
        show("Base prices, per MWh", "closing_prices", formats=["step", *formats])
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
