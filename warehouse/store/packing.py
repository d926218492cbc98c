"""How rows are laid out in a Parquet file, so that a year of them stays small."""

import io
from collections.abc import Sequence

import polars as pl

from ...models.tables.results import (
    BID_DISPATCH,
    BRANCH_FLOWS,
    DISPATCH,
    NODAL_PRICES,
    RESERVE_DISPATCH,
)
from ...models.tables.spec import CASE_KEY, Table

ROW_GROUP_ROWS = 32_768
_MANY_ROWS = 20_000

# Noise draws are nine tenths of what is stored, and most of their bits are the solver's rounding
# error. So these columns of theirs are kept as multiples of 2⁻²⁰, which is right to six decimals.
_ROUNDED = {
    BRANCH_FLOWS.name: ["flow_mw", "loss_mw"],
    NODAL_PRICES.name: ["price", "load_mw", "generation_mw"],
}
# These are not kept for them, since draws are not settled.
_DROPPED = {
    BRANCH_FLOWS.name: ["rental"],
    **{table.name: ["settled_price"] for table in (DISPATCH, RESERVE_DISPATCH, BID_DISPATCH)},
}
_STEPS_A_UNIT = 2.0**20
_IS_NOISE = pl.col("perturbation").str.contains("(^|:)noise$")


def rounded(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """New results as they are to be stored."""
    values = (pl.col(name) for name in _ROUNDED.get(table.name, ()))
    return rows.with_columns(
        pl.when(_IS_NOISE).then((value * _STEPS_A_UNIT).round() / _STEPS_A_UNIT).otherwise(value)
        for value in values
    ).with_columns(pl.when(~_IS_NOISE).then(name) for name in _DROPPED.get(table.name, ()))


def in_order(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """By node or branch, so that a query for one reads few row groups and like values adjoin.

    The order is the same whatever that of the tasks.
    """
    place = "branch" if table is BRANCH_FLOWS else "node"
    key = [name for name in (*CASE_KEY, "offer_format", "perturbation") if name in rows.columns]
    if place not in rows.columns or len(rows) < _MANY_ROWS:
        return rows.sort([place] * (place in rows.columns) + key, maintain_order=True)
    # A sort by six columns would first copy them all.
    firsts, stretch = stretches(rows, key)
    ranks = firsts.select(pl.struct(key).rank("dense")).to_series().cast(pl.UInt64)
    names = pl.Enum(rows[place].drop_nulls().unique().sort())
    places = (rows[place].cast(names).to_physical().cast(pl.UInt64) + 1).fill_null(0)
    order = (places * (len(firsts) + 1) + ranks[stretch]).to_numpy()
    return rows[order.argsort(kind="stable")]


def stretches(rows: pl.DataFrame, key: Sequence[str]) -> tuple[pl.DataFrame, pl.Series]:
    """The key of each stretch of rows that share one, and the number of each row's stretch."""
    changes = (pl.col(name).ne_missing(pl.col(name).shift()) for name in key)
    starts = rows.select(pl.any_horizontal(changes) | (pl.int_range(pl.len()) == 0)).to_series()
    return rows.select(key).filter(starts), starts.cum_sum() - 1


def matching(rows: pl.DataFrame, keys: pl.DataFrame) -> pl.DataFrame:
    """The rows that have one of these keys. If all do, they are not copied."""
    if len(rows) >= _MANY_ROWS:
        firsts = stretches(rows, keys.columns)[0]
        if firsts.join(keys, on=keys.columns, how="anti").is_empty():
            return rows
    return rows.join(keys, on=keys.columns, how="semi", maintain_order="left")


def as_parquet(table: Table, rows: pl.DataFrame) -> bytes:
    """Polars would report a full disk as a fault in the data, so it is not given the file."""
    buffer = io.BytesIO()
    if (split := _ROUNDED.get(table.name)) and rows.select(_IS_NOISE.any()).item():
        from pyarrow import parquet

        # Storing a number's bytes apart, which Polars cannot do, saves a sixth.
        parquet.write_table(
            rows.to_arrow(),
            buffer,
            row_group_size=ROW_GROUP_ROWS,
            compression="zstd",
            compression_level=3,
            use_dictionary=[name for name in rows.columns if name not in split],  # pyright: ignore[reportArgumentType]
            use_byte_stream_split=split,  # pyright: ignore[reportArgumentType]
        )
    else:
        rows.write_parquet(buffer, row_group_size=ROW_GROUP_ROWS)
    return buffer.getvalue()
