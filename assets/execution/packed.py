"""A day's cases, kept compressed while they wait for their turn."""

from collections.abc import Iterator

import polars as pl

from ...models.market import Market
from ...warehouse.store.days import BLOCK_PERIODS

_LEAST_MB = 5
"""Smaller tables stay as they are."""


def cases_in_turn(market: Market) -> Iterator[Market]:
    """`market.split()`, which would hold a full day's 300 cases twice over until the last is done.

    The caller can let go of `market` at once.
    """
    block = (pl.col("trading_period") - 1) // BLOCK_PERIODS
    numbers = market["cases"].select(block.unique().sort()).to_series()
    small = {k: v for k, v in market.frames.items() if v.estimated_size("mb") < _LEAST_MB}
    large = {name: rows for name, rows in market.frames.items() if name not in small}
    packed = [
        {
            name: rows.filter(block == n).write_ipc(None, compression="zstd")
            for name, rows in large.items()
        }
        for n in numbers
    ]
    return (
        case
        for number, own in zip(numbers, packed, strict=True)
        for case in Market(
            {name: rows.filter(block == number) for name, rows in small.items()}
            | {name: pl.read_ipc(data.getvalue()) for name, data in own.items()}
        ).split()
    )
