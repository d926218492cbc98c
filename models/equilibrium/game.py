"""`Game`: each player holds one pair of coefficients through all the periods of a market."""

import numpy as np

from ..market import Market
from .auction import Auction
from .lattice import Lattice
from .players import Options, Players
from .responses import Profit

STEP = 0.01
"""Of a coefficient, unless it is set, where players have flat offers in a large market."""


class Game:
    """Bids have a row for each player: its energy and its reserve coefficient.

    `low` and `high` bound them. A coefficient with nothing to multiply stays at 1. Without a
    `lattice`, the others may take any value between their bounds.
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
        needs_steps = any(a.has_flat_bids and not a.is_small for a in self.auctions)
        step = options.coefficient_step or STEP * needs_steps
        self.lattice = Lattice(step) if step else None
        self._known: dict[bytes, np.ndarray] = {}

    def profits(self, bids: np.ndarray) -> np.ndarray:
        """Each player's profit, for each of a stack of bids."""
        flat = bids.reshape(len(bids), -1)
        if not self.lattice:
            return self._cleared(flat)
        if new := {own.tobytes(): own for own in flat if own.tobytes() not in self._known}:
            self._known.update(zip(new, self._cleared(np.array(list(new.values()))), strict=True))
        return np.array([self._known[own.tobytes()] for own in flat])

    def _cleared(self, flat: np.ndarray) -> np.ndarray:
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
