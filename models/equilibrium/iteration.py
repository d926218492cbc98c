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
    path = [bids.copy()]
    for _ in range(rounds):
        if max(_respond(game, player, bids) for player in range(len(bids))) <= _SETTLED:
            profits = game.profits(bids[None])[0]
            found = [
                best_deviation(game.alone(n, bids), game.low[n], game.high[n], bids[n], rng)
                for n in range(len(bids))
            ]
            gains = ([profit for _, profit in found] - profits).clip(0)
            shares = gains / np.maximum(np.abs(profits), 1.0)
            if shares.max() <= MOST_GAIN:
                return Play("equilibrium", np.array([*path, bids]), gains)
            bids[shares.argmax()] = found[shares.argmax()][0]
        path.append(bids.copy())
        if is_cycle(np.array(path)):
            return Play("cycle", np.array(path))
    return Play("out_of_rounds", np.array(path))


def _respond(game: Game, player: int, bids: np.ndarray) -> float:
    """Move one player to its best response, and return its gain as a share of its profit."""
    profit = game.alone(player, bids)
    before = profit(bids[None, player])[0]
    pair, after = best_response(profit, game.low[player], game.high[player], bids[player])
    gain = (after - before) / max(abs(before), 1.0)
    if gain > _WORTH_A_MOVE:
        bids[player] = pair
    return float(gain)


def is_cycle(path: np.ndarray) -> bool:
    """Whether the last bids are back at earlier ones, after straying a thousand times as far."""
    distance = np.abs(path[:-1] - path[-1]).max(axis=(1, 2))[::-1]
    strayed = np.maximum.accumulate(distance)
    return bool(((distance < 1e-3 * strayed) & (strayed > 1e-4)).any())
