"""Cases and results, kept compressed while they wait for their turn."""

from collections.abc import Iterator, Mapping

import polars as pl

from ...models.market import Market
from ...warehouse.store.days import BLOCK_PERIODS

_LEAST_MB = 5
"""A market's smaller tables stay as they are."""


class PackedFrames(Mapping[str, pl.DataFrame]):
    """Frames by name. Each look-up decompresses one."""

    def __init__(self, frames: Mapping[str, pl.DataFrame]) -> None:
        self._data = {
            name: rows.write_ipc(None, compression="zstd").getvalue()
            for name, rows in frames.items()
        }

    def __getitem__(self, name: str) -> pl.DataFrame:
        return pl.read_ipc(self._data[name])

    def __contains__(self, name: object) -> bool:
        return name in self._data

    def __iter__(self) -> Iterator[str]:
        return iter(self._data)

    def __len__(self) -> int:
        return len(self._data)


def cases_in_turn(market: Market) -> Iterator[Market]:
    """`market.split()`, which would hold a full day's 300 cases twice over until the last is done.

    The caller can let go of `market` at once.
    """
    block = (pl.col("trading_period") - 1) // BLOCK_PERIODS
    numbers = market["cases"].select(block.unique().sort()).to_series()
    small = {k: v for k, v in market.frames.items() if v.estimated_size("mb") < _LEAST_MB}
    large = {name: rows for name, rows in market.frames.items() if name not in small}
    packed = [
        PackedFrames({name: rows.filter(block == n) for name, rows in large.items()})
        for n in numbers
    ]
    return (
        case
        for number, own in zip(numbers, packed, strict=True)
        for case in Market(
            {name: rows.filter(block == number) for name, rows in small.items()} | dict(own)
        ).split()
    )
