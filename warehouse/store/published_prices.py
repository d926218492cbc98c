"""Storing published prices."""

import logging

import polars as pl

from ..schemas.published_tables import PUBLISHED_PRICES, PUBLISHED_RESERVE_PRICES, in_order
from .days import editing, reading
from .repair import repair
from .workspace import Workspace

log = logging.getLogger(__name__)

_TABLES = (PUBLISHED_PRICES, PUBLISHED_RESERVE_PRICES)


def store_prices(workspace: Workspace, prices: pl.DataFrame) -> None:
    """Replace the periods that `prices` hold, in the table whose columns they have.

    Other periods stay, since a day can be split between files. Interim prices never replace
    final ones.
    """
    (table,) = (each for each in _TABLES if each.schema == prices.schema)
    for (trading_date,), rows in prices.group_by("trading_date"):
        with workspace.lock("published-prices"):
            for note in repair(workspace, trading_date).notes:
                log.warning("%s", note)
            with reading(workspace, trading_date) as day:
                stored = day.read(table)
            final = stored.filter("is_final")["trading_period"].implode()
            new = rows.filter(pl.col("is_final") | ~pl.col("trading_period").is_in(final))
            kept = stored.join(new, on="trading_period", how="anti")
            merged = in_order(table, pl.concat([kept, new]))
            if not merged.equals(stored):
                with editing(workspace, trading_date) as draft:
                    draft.write(table, merged)
