"""One scenario, from its seeded starts to its tables. It runs in a worker."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..clearing.engine import Outcome
from ..clearing.result_frames import result_frames
from ..errors import ClearingError
from ..market import Market
from ..tables import equilibrium as tables
from .auction import Auction, Settlement
from .game import Game
from .iteration import Play, play
from .players import Options, Players

_SAME = 1e-3


@dataclass(frozen=True)
class Scenario:
    """`key` has the columns that every row of its tables starts with."""

    key: dict[str, Any]
    market: Market
    players: Players
    options: Options


class _Result:
    """Some bids, cleared on the engine in every auction of a game."""

    def __init__(self, game: Game, bids: np.ndarray) -> None:
        self.bids = bids
        self.parts: list[tuple[Auction, Outcome, Settlement]] = []
        for auction in game.auctions:
            outcome = auction.clear(bids.ravel())
            self.parts.append((auction, outcome, auction.settle(auction.read(outcome))))

    def is_like(self, other: "_Result") -> bool:
        """Bids that differ only where they change no dispatch or profit are one equilibrium."""

        def close(name: str) -> bool:
            one, two = (np.hstack([getattr(p[2], name) for p in r.parts]) for r in (self, other))
            return np.abs(one - two).max() <= _SAME * max(np.abs(one).max(), 1.0)

        return all(map(close, ("generation_mw", "reserve_mw", "profit")))

    def dispatch(self) -> pl.DataFrame:
        frames = []
        for auction, _, settled in self.parts:
            k = np.where(auction.player >= 0, self.bids[auction.player, 0], 1.0)
            marginal = k * auction.costs.marginal(settled.generation_mw - auction.offset_mw)
            columns = {
                "trading_period": [case.number for case, _ in auction.generators],
                "generator": [offer for _, offer in auction.generators],
                "node": [case.offers[offer]["node"] for case, offer in auction.generators],
                "marginal_offer": np.where(auction.costs.width.any(axis=1), marginal, np.nan),
            }
            frames.append(pl.DataFrame(columns | vars(settled), nan_to_null=True))
        return pl.concat(frames)

    def prices(self) -> pl.DataFrame:
        frames = []
        for auction, outcome, _ in self.parts:
            cleared = result_frames(auction.engine, [outcome])
            energy, reserve = cleared["nodal_prices"], cleared["reserve_prices"]
            shared = "trading_period", "price"
            frames += [
                energy.select(*shared, product=pl.lit("energy"), location="node"),
                reserve.select(
                    *shared, "reserve_class", product=pl.lit("reserve"), location="island"
                ),
            ]
        return pl.concat(frames, how="diagonal_relaxed")


def solve_scenario(scenario: Scenario) -> dict[str, pl.DataFrame]:
    """The equilibrium tables of one scenario."""
    options = scenario.options
    game = Game(scenario.market, scenario.players, options)
    competitive = _Result(game, np.ones_like(game.low))
    for auction, outcome, _ in competitive.parts:
        if (mw := outcome.solution.x[auction.engine.program.violations].sum()) > 1e-4:
            raise ClearingError(
                "violation",
                f"scenario {scenario.key['scenario']} breaks constraints by {mw:,.6g} MW at cost, "
                "so penalties would set its prices",
            )
    parts: dict[str, list[pl.DataFrame]] = {table.name: [] for table in tables.TABLES}
    distinct: list[_Result] = []
    for start in range(1, options.starts + 1):
        ended = play(game, options.rounds, np.random.default_rng([options.seed, start]))
        number = None
        if ended.gains is not None:
            result = _Result(game, ended.path[-1])
            number = next((n for n, known in enumerate(distinct, 1) if result.is_like(known)), None)
            if number is None:
                distinct.append(result)
                number = len(distinct)
                for name, rows in _compared(game, result, competitive, ended.gains).items():
                    parts[name].append(rows.with_columns(equilibrium=number))
        row = {"status": ended.status, "rounds": len(ended.path) - 1, "equilibrium": number}
        parts[tables.EQUILIBRIUM_STARTS.name].append(pl.DataFrame(row | {"start": start}))
        parts[tables.EQUILIBRIUM_PATH.name].append(_path(game, ended).with_columns(start=start))
    key = {name: pl.lit(value) for name, value in scenario.key.items()}
    tidy = pl.selectors.float().round(9) + 0.0
    return {
        table.name: pl.concat(
            [
                table.empty(),
                *(
                    table.conform(rows.with_columns(tidy).with_columns(**key))
                    for rows in parts[table.name]
                ),
            ]
        )
        for table in tables.TABLES
    }


def _bids(game: Game, bids: np.ndarray) -> pl.DataFrame:
    names = list(game.players)
    return pl.DataFrame(
        {"player": names, "energy_coefficient": bids[:, 0], "reserve_coefficient": bids[:, 1]}
    )


def _path(game: Game, ended: Play) -> pl.DataFrame:
    return pl.concat(
        _bids(game, bids).with_columns(round=number, profit=profits)
        for number, (bids, profits) in enumerate(
            zip(ended.path, game.profits(ended.path), strict=True)
        )
    )


def _compared(
    game: Game, result: _Result, competitive: _Result, gains: np.ndarray
) -> dict[str, pl.DataFrame]:
    """The tables of one equilibrium."""
    at_cost = competitive.dispatch().select("generation_mw", "reserve_mw", "profit")
    dispatch = result.dispatch().hstack(at_cost.rename(lambda name: f"competitive_{name}"))
    profits = dispatch.group_by("generator").agg(pl.col("profit", "competitive_profit").sum())
    bids = _bids(game, result.bids).with_columns(
        best_deviation_gain=gains, generator=pl.Series(list(game.players.values()))
    )
    return {
        tables.EQUILIBRIUM_DISPATCH.name: dispatch,
        tables.EQUILIBRIUM_BIDS.name: bids.explode("generator").join(
            profits, on="generator", maintain_order="left"
        ),
        tables.EQUILIBRIUM_PRICES.name: result.prices().with_columns(
            competitive_price=competitive.prices()["price"]
        ),
    }
