"""Players take turns at a best response until none of them gains."""

from dataclasses import dataclass

import numpy as np

from .game import Game
from .responses import best_deviation, best_response

MOST_GAIN = 1e-4
"""In an equilibrium, no player gains more than this share of its profit by deviating."""
_SETTLED = 1e-7
_WORTH_A_MOVE = 1e-9


@dataclass(frozen=True)
class Play:
    """`path` has the bids at the start and after each round. `gains` is for an equilibrium."""

    status: str
    path: np.ndarray
    gains: np.ndarray | None = None


def play(game: Game, rounds: int, rng: np.random.Generator) -> Play:
    """Iterate from random bids.

    Bids that settle are checked by the separate search. If that finds a gain, the player takes it
    and the rounds go on.
    """
    bids = rng.uniform(game.low, game.high)
    if game.lattice:
        bids = game.lattice.nearest(bids, game.low, game.high)
    deviate = game.lattice.best_deviation if game.lattice else best_deviation
    path = [bids.copy()]
    for number in range(rounds):
        unsettled = [_respond(game, player, bids, number == 0) for player in range(len(bids))]
        if not any(unsettled):
            profits = game.profits(bids[None])[0]
            found = [
                deviate(game.alone(n, bids), game.low[n], game.high[n], bids[n], rng)
                for n in range(len(bids))
            ]
            gains = ([profit for _, profit in found] - profits).clip(0)
            shares = gains / np.maximum(np.abs(profits), 1.0)
            if shares.max() <= MOST_GAIN:
                return Play("equilibrium", np.array([*path, bids]), gains)
            bids[shares.argmax()] = found[shares.argmax()][0]
        path.append(bids.copy())
        # A lone player gains with every move, however near it comes to an earlier bid.
        if len(bids) > 1 and is_cycle(np.array(path)):
            return Play("cycle", np.array(path))
    return Play("out_of_rounds", np.array(path))


def _respond(game: Game, player: int, bids: np.ndarray, is_first: bool) -> bool:
    """Move one player to its best response, and say whether it gained enough to unsettle the rest.

    On a lattice it stays put for less, or a war over a few cents of reserve would never end.
    Its first move is free, so that no coefficient is a mere remnant of the random start.
    """
    respond = game.lattice.best_response if game.lattice else best_response
    least, settled = (MOST_GAIN, MOST_GAIN) if game.lattice else (_WORTH_A_MOVE, _SETTLED)
    profit = game.alone(player, bids)
    before = profit(bids[None, player])[0]
    pair, after = respond(profit, game.low[player], game.high[player], bids[player])
    gain = (after - before) / max(abs(before), 1.0)
    if gain > least or (is_first and game.lattice):
        bids[player] = pair
    return bool(gain > settled)


def is_cycle(path: np.ndarray) -> bool:
    """Whether the last bids are back at earlier ones, after straying a thousand times as far."""
    distance = np.abs(path[:-1] - path[-1]).max(axis=(1, 2))[::-1]
    strayed = np.maximum.accumulate(distance)
    return bool(((distance < 1e-3 * strayed) & (strayed > 1e-4)).any())
