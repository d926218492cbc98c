"""Choosing rows of tables that have a set of them for each case."""

import polars as pl

from .tables.spec import CASE_KEY


def among(rows: pl.DataFrame, others: pl.DataFrame, *on: str) -> pl.DataFrame:
    """The `rows` that have a match in `others`, in the same case."""
    return rows.join(others, on=[*CASE_KEY, *on], how="semi", maintain_order="left")


def apart(rows: pl.DataFrame, others: pl.DataFrame, *on: str) -> pl.DataFrame:
    """The `rows` that have no match in `others`, in the same case."""
    return rows.join(others, on=[*CASE_KEY, *on], how="anti", maintain_order="left")


def flag(name: str) -> pl.Expr:
    return pl.col(name) != 0
