"""Helpers for frames whose rows carry the positions of their variables and rows."""

import numpy as np
import polars as pl

PERIOD = "trading_period"


def attach(frame: pl.DataFrame, other: pl.DataFrame, key: str, *columns: str) -> pl.DataFrame:
    """The rows of `frame` that have a namesake in `other` in their period, with its `columns`."""
    on = [PERIOD, key]
    return frame.join(other.select(*on, *columns), on=on, maintain_order="left_right")


def members(frame: pl.DataFrame, name: str | pl.Expr, part: pl.Expr | None = None) -> pl.DataFrame:
    """The labels of a block. Only a resource has a `part`: its piece or tranche."""
    if part is None:
        return frame.select(PERIOD, name=name)
    return frame.select(PERIOD, name=name, part=part.cast(pl.String))


def array(frame: pl.DataFrame, column: str | pl.Expr, empty: float | None = None) -> np.ndarray:
    """A column or expression as numbers, with `empty` in place of null."""
    series = frame[column] if isinstance(column, str) else frame.select(column).to_series()
    return (series if empty is None else series.fill_null(empty)).to_numpy()


def with_arrays(frame: pl.DataFrame, **columns: np.ndarray) -> pl.DataFrame:
    """`frame` with more columns."""
    return frame.with_columns(pl.Series(name, values) for name, values in columns.items())
