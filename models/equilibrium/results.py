"""An equilibrium's bids, dispatch and prices, beside the competitive ones."""

from functools import cached_property

import numpy as np
import polars as pl

from ..clearing.breaches import breaches
from ..clearing.engine import Outcome
from ..clearing.result_frames import result_frames
from ..tables import equilibrium as tables
from .auction import Auction, Settlement
from .game import Game

_LEAST_REVENUE = 0.005


class Result:
    """Some bids, cleared on the engine in every auction of a game."""

    def __init__(self, game: Game, bids: np.ndarray) -> None:
        self.bids = bids
        self.parts: list[tuple[Auction, Outcome, Settlement]] = []
        for auction in game.auctions:
            outcome = auction.clear(bids.ravel())
            self.parts.append((auction, outcome, auction.settle(auction.read(outcome))))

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
                "generation_mw": settled.generation_mw,
                "reserve_mw": settled.reserve_mw,
                "profit": settled.profit,
            }
            frames.append(pl.DataFrame(columns, nan_to_null=True))
        return pl.concat(frames)

    @cached_property
    def prices(self) -> pl.DataFrame:
        return pl.concat(_prices(auction, outcome) for auction, outcome, _ in self.parts)

    def breaches(self) -> pl.DataFrame:
        """Each period with a price on a penalty, and the limits that break, in words."""
        periods = set(self.prices.filter("on_penalty")["trading_period"])
        rows = [
            (case.number, breaches(outcome, auction.engine.cases))
            for auction, outcome, _ in self.parts
            for case in auction.engine.cases
            if case.number in periods
        ]
        return pl.DataFrame(rows, {"trading_period": pl.Int32, "words": pl.String}, orient="row")

    def revenue(self, priced: "Result") -> np.ndarray:
        """What each player's energy earns at the prices of `priced`."""
        total = np.zeros(len(self.bids))
        for (auction, _, settled), (_, _, other) in zip(self.parts, priced.parts, strict=True):
            earned = auction.hours * settled.generation_mw * other.energy_price
            total += np.bincount(auction.player + 1, earned, len(total) + 1)[1:]
        return total


def _prices(auction: Auction, outcome: Outcome) -> pl.DataFrame:
    cleared = result_frames(auction.engine, [outcome])
    shared = "trading_period", "price", "on_penalty"
    energy = cleared["nodal_prices"].select(*shared, product=pl.lit("energy"), location="node")
    reserve = cleared["reserve_prices"].select(
        *shared, "reserve_class", product=pl.lit("reserve"), location="island"
    )
    hours = pl.col("trading_period").replace_strict(auction.period_hours)
    return pl.concat([energy, reserve], how="diagonal_relaxed").with_columns(hours=hours)


def bids_frame(game: Game, bids: np.ndarray) -> pl.DataFrame:
    names = list(game.players)
    return pl.DataFrame(
        {"player": names, "energy_coefficient": bids[:, 0], "reserve_coefficient": bids[:, 1]}
    )


def compared(
    game: Game, result: Result, competitive: Result, gains: np.ndarray
) -> dict[str, pl.DataFrame]:
    """The tables of one equilibrium."""
    at_cost = competitive.dispatch().select("generation_mw", "reserve_mw", "profit")
    dispatch = result.dispatch().hstack(at_cost.rename(lambda name: f"competitive_{name}"))
    profits = dispatch.group_by("generator").agg(pl.col("profit", "competitive_profit").sum())
    earned, due = result.revenue(result), result.revenue(competitive)
    markup = earned / np.where(due > _LEAST_REVENUE, due, np.nan) - 1
    if any(auction.pays_a_penalty(outcome) for auction, outcome, _ in result.parts):
        markup[:] = np.nan
    bids = bids_frame(game, result.bids).with_columns(
        best_deviation_gain=gains,
        markup=pl.Series(markup, nan_to_null=True),
        generator=pl.Series(list(game.players.values())),
    )
    prices = competitive.prices
    return {
        tables.EQUILIBRIUM_DISPATCH.name: dispatch,
        tables.EQUILIBRIUM_BIDS.name: bids.explode("generator").join(
            profits, on="generator", maintain_order="left"
        ),
        tables.EQUILIBRIUM_PRICES.name: result.prices.with_columns(
            pl.col("on_penalty") | prices["on_penalty"], competitive_price=prices["price"]
        ),
    }
