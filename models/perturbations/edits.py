"""The difference between two markets as rows of `what_if_changes`, and the way back from them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from ..market import Market
from ..tables import INPUT_TABLES
from ..tables.spec import CASE_KEY, FLAG, TEXT, Table
from ..tables.what_ifs import WHAT_IF_CHANGES

_ROW = (*CASE_KEY, "row_key")


@dataclass(frozen=True, eq=False)
class Edits:
    """Calling it makes the changes of its `rows` to the market's cases, and `then` one more."""

    rows: pl.DataFrame
    then: Callable[[Market], Market] | None = None

    def __call__(self, market: Market) -> Market:
        own = self.rows.join(market["cases"], on=CASE_KEY, how="semi")
        edited = market.replace(
            **{
                name: _edited(INPUT_TABLES[name], market[name], rows)
                for (name,), rows in own.group_by("table_name")
            }
        )
        return self.then(edited) if self.then else edited


def differences(before: Market, after: Market, perturbation: str) -> pl.DataFrame:
    found = [WHAT_IF_CHANGES.empty()]
    for name, table in INPUT_TABLES.items():
        if before[name] is not after[name]:
            for rows in _differences(table, before[name], after[name]):
                named = rows.with_columns(
                    table_name=pl.lit(name), perturbation=pl.lit(perturbation)
                )
                found.append(WHAT_IF_CHANGES.conform(named))
    return pl.concat(found).sort(WHAT_IF_CHANGES.key)


def _differences(table: Table, before: pl.DataFrame, after: pl.DataFrame) -> Iterator[pl.DataFrame]:
    def lacking(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
        return rows.join(others, on=table.key, how="anti", nulls_equal=True)

    row = (*CASE_KEY, _row_key(table))
    yield lacking(before, after).select(*row, change=pl.lit("delete"))
    inserted = lacking(after, before)
    both = before.join(after, on=table.key, nulls_equal=True, suffix=" new")
    for column in table.columns[len(CASE_KEY) :]:
        old, new, named = pl.col(column.name), pl.col(f"{column.name} new"), pl.lit(column.name)
        yield inserted.filter(old.ne_missing(column.default)).select(
            *row, change=pl.lit("insert"), column_name=named, new_value=old
        )
        if column.name not in table.key:
            yield both.filter(old.ne_missing(new)).select(
                *row, change=pl.lit("update"), column_name=named, old_value=old, new_value=new
            )


def _edited(table: Table, frame: pl.DataFrame, edits: pl.DataFrame) -> pl.DataFrame:
    """Rows keep their order, and new ones follow in that of their keys."""
    deleted = edits.filter(change="delete")
    inserted = edits.filter(change="insert").select(_ROW).unique().sort(_ROW)
    kept = frame.with_columns(_row_key(table))
    kept = kept.join(deleted, on=_ROW, how="anti", maintain_order="left")
    rows = pl.concat([kept, inserted], how="diagonal")
    for (name,), own in edits.drop_nulls("column_name").group_by("column_name"):
        dtype, text = table.schema[name], pl.col("new_value")
        value = text == "true" if dtype == FLAG else text.cast(dtype)
        new = own.select(*_ROW, value, is_new=True)
        rows = rows.join(new, on=_ROW, how="left", maintain_order="left")
        rows = rows.with_columns(pl.when("is_new").then("new_value").otherwise(name).alias(name))
        rows = rows.drop("new_value", "is_new")
    return rows.drop("row_key")


def _row_key(table: Table) -> pl.Expr:
    """A bar within a name is doubled, so that no two rows have the same text."""
    parts = [
        pl.col(name).cast(TEXT).str.replace_all("|", "||", literal=True).fill_null("")
        for name in table.key[len(CASE_KEY) :]
    ]
    return (pl.concat_str(parts, separator=" | ") if parts else pl.lit("")).alias("row_key")
