"""`Game`: each player holds one pair of coefficients through all the periods of a market."""

import numpy as np

from ..market import Market
from .auction import Auction
from .players import Options, Players
from .responses import Profit


class Game:
    """Bids have a row for each player: its energy and its reserve coefficient.

    `low` and `high` bound them. A coefficient with nothing to multiply stays at 1.
    """

    def __init__(self, market: Market, players: Players, options: Options) -> None:
        self.players = players
        self.auctions = [
            Auction(own, players, options.call_probability) for own in market.problems()
        ]
        matters = sum(auction.scaled.sum(axis=1) for auction in self.auctions) > 0
        bounds = np.array([options.energy_bounds, options.reserve_bounds]).T
        self.low, self.high = (np.where(np.reshape(matters, (-1, 2)), end, 1.0) for end in bounds)
        self._shares = [a.player[:, None] == np.arange(len(players)) for a in self.auctions]

    def profits(self, bids: np.ndarray) -> np.ndarray:
        """Each player's profit, for each of a stack of bids."""
        flat = bids.reshape(len(bids), -1)
        return np.sum(
            [
                auction.settle(auction.readings(flat)).profit @ shares
                for auction, shares in zip(self.auctions, self._shares, strict=True)
            ],
            axis=0,
        )

    def alone(self, player: int, bids: np.ndarray) -> Profit:
        """One player's profit from each pair of coefficients, while the others keep `bids`."""

        def profit(pairs: np.ndarray) -> np.ndarray:
            stack = np.repeat(bids[None], len(pairs), axis=0)
            stack[:, player] = pairs
            return self.profits(stack)[:, player]

        return profit
