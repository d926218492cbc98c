"""Storing published prices."""

import polars as pl

from ..schemas.published_tables import PUBLISHED_PRICES
from .days import editing, reading
from .workspace import Workspace


def store_prices(workspace: Workspace, prices: pl.DataFrame) -> None:
    """Replace the days that `prices` hold. Interim prices never replace final ones."""
    for (trading_date,), rows in prices.group_by("trading_date"):
        with workspace.lock("published-prices"):
            with reading(workspace, trading_date) as day:
                stored = day.read(PUBLISHED_PRICES)
            if not stored.equals(rows) and (rows["is_final"].all() or not stored["is_final"].any()):
                with editing(workspace, trading_date) as draft:
                    draft.write(PUBLISHED_PRICES, rows)


def has_prices(workspace: Workspace) -> bool:
    return any(workspace.days.glob(f"????-??-??/{PUBLISHED_PRICES.name}/*.parquet"))
