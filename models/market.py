"""`Market`: the one description of a market, whatever file it came from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from .tables import INPUT_TABLES
from .tables.spec import CASE_KEY


@dataclass(frozen=True, eq=False)
class Market:
    """Any number of cases, as one Polars frame for each input table: `market["branches"]`."""

    frames: Mapping[str, pl.DataFrame]

    @classmethod
    def of(cls, **frames: pl.DataFrame) -> "Market":
        """Make a market from some tables. Absent tables are empty; absent columns get defaults."""
        return cls({name: table.empty() for name, table in INPUT_TABLES.items()}).replace(**frames)

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.frames[table]

    def __repr__(self) -> str:
        sizes = (f"{name}: {len(frame)}" for name, frame in self.frames.items() if len(frame))
        return f"Market({', '.join(sizes)})"

    def replace(self, **frames: pl.DataFrame) -> "Market":
        """A copy in which these tables stand in place of their namesakes."""
        new = {name: INPUT_TABLES[name].conform(frame) for name, frame in frames.items()}
        return Market({**self.frames, **new})

    def select(self, *conditions: pl.Expr, **values: Any) -> "Market":
        """The cases whose rows in `cases` pass a Polars filter: `select(trading_period=24)`."""
        return of_cases(self, self["cases"].filter(*conditions, **values))

    def split(self, by: Sequence[str] = CASE_KEY) -> Iterator["Market"]:
        """One market for each case, or for each value of some of the case key, in time order."""
        parts = {
            name: frame.partition_by(list(by), as_dict=True)
            for name, frame in self.frames.items()
            if len(frame)
        }
        order = self["cases"].sort("trading_date", "trading_period", "interval_start", "case_id")
        empty = {name: frame.clear() for name, frame in self.frames.items()}
        for key in order.select(by).unique(maintain_order=True).iter_rows():
            yield Market(empty | {name: part[key] for name, part in parts.items() if key in part})

    def problems(self) -> Iterator["Market"]:
        """The parts that clear alone: each coupled day, and each other case."""
        coupled = self["cases"]["coupled"]
        day = ("case_id", "trading_date")
        if not coupled.any():
            yield from self.split()
        elif coupled.all():
            yield from self.split(day)
        else:
            yield from self.select(coupled=False).split()
            yield from self.select(coupled=True).split(day)


def with_rows(market: Market, **frames: pl.DataFrame) -> Market:
    """A copy with these rows at the ends of their tables."""
    return market.replace(
        **{
            name: pl.concat([market[name], INPUT_TABLES[name].conform(rows)])
            for name, rows in frames.items()
        }
    )


def of_cases(market: Market, cases: pl.DataFrame) -> Market:
    """The part of the market whose case keys are among those of `cases`."""
    keep = cases.select(CASE_KEY)
    return Market(
        {
            name: frame.join(keep, on=CASE_KEY, how="semi", maintain_order="left")
            for name, frame in market.frames.items()
        }
    )


def combine(markets: Sequence[Market]) -> Market:
    """One market with the cases of all `markets`, which must have no case in common."""
    if not markets:
        return Market.of()
    return Market({name: pl.concat([market[name] for market in markets]) for name in INPUT_TABLES})
