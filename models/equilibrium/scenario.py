"""One scenario, from its seeded starts to its tables. Each start runs in a worker."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..clearing.breaches import breaches
from ..errors import ClearingError
from ..market import Market
from ..tables import equilibrium as tables
from .auction import Auction
from .game import Game
from .iteration import Play, play
from .pivotal import pivotal_supply
from .players import Options, Players
from .results import Result, bids_frame, compared

Frames = dict[str, pl.DataFrame]

_SAME = 1e-3
_BREACHES = "breaches"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scenario:
    """`key` has the columns that every row of its tables starts with."""

    key: dict[str, Any]
    market: Market
    players: Players
    options: Options


def play_start(task: tuple[Scenario, int]) -> Frames:
    """The rows of one start, and of the equilibrium that it reaches, without their keys."""
    scenario, start = task
    options = scenario.options
    game = Game(scenario.market, scenario.players, options)
    competitive = Result(game, np.ones_like(game.low))
    for auction, outcome, _ in competitive.parts:
        if auction.pays_a_penalty(outcome):
            raise ClearingError(
                "violation",
                f"in scenario {scenario.key['scenario']}, penalties set the players' prices in "
                f"{_periods(auction)} even at cost: {breaches(outcome, auction.engine.cases)}",
            )
    ended = play(game, options.rounds, np.random.default_rng([options.seed, start]))
    row = {"start": start, "status": ended.status, "rounds": len(ended.path) - 1}
    found = {
        tables.EQUILIBRIUM_STARTS.name: pl.DataFrame(row),
        tables.EQUILIBRIUM_PATH.name: _path(game, ended).with_columns(start=start),
    }
    if ended.gains is not None:
        result = Result(game, ended.path[-1])
        found |= compared(game, result, competitive, ended.gains)
        found[_BREACHES] = pl.concat([result.breaches(), competitive.breaches()])
    if start == 1:
        found[tables.PIVOTAL_SUPPLY.name] = pl.concat(
            pivotal_supply(auction, outcome, list(game.players))
            for auction, outcome, _ in competitive.parts
        )
    return found


def scenario_tables(scenario: Scenario, starts: Sequence[Frames]) -> Frames:
    """The equilibrium tables of one scenario, with each distinct equilibrium once."""
    key = {name: pl.lit(value) for name, value in scenario.key.items()}
    tidy = pl.selectors.float().round(9) + 0.0
    parts = {table.name: [table.empty()] for table in tables.TABLES}
    distinct: list[pl.DataFrame] = []
    for found in starts:
        number, is_new = None, False
        if (dispatch := found.get(tables.EQUILIBRIUM_DISPATCH.name)) is not None:
            alike = (n for n, known in enumerate(distinct, 1) if _is_like(dispatch, known))
            number = next(alike, len(distinct) + 1)
            if is_new := number > len(distinct):
                distinct.append(dispatch)
                for period, words in found[_BREACHES].head(1).rows():
                    _log.warning(
                        "%(source)s, %(trading_date)s, scenario %(scenario)s, equilibrium "
                        "%(number)d: some prices rest on a penalty, first in period %(period)d: "
                        "%(words)s",
                        scenario.key | {"number": number, "period": period, "words": words},
                    )
        for table in tables.TABLES:
            if table.name in found and (is_new or "equilibrium" not in table.key):
                rows = found[table.name].with_columns(tidy).with_columns(**key)
                if "equilibrium" in table.schema:
                    rows = rows.with_columns(equilibrium=number)
                parts[table.name].append(table.conform(rows))
    return {name: pl.concat(frames) for name, frames in parts.items()}


def _is_like(dispatch: pl.DataFrame, other: pl.DataFrame) -> bool:
    """Bids that differ only where they change no dispatch or profit are one equilibrium."""
    pairs = ((dispatch[name], other[name]) for name in ("generation_mw", "reserve_mw", "profit"))
    return all(np.abs(one - two).max() <= _SAME * max(*np.abs(one), 1.0) for one, two in pairs)


def _periods(auction: Auction) -> str:
    first, *others = auction.period_hours
    return "the coupled day" if others else f"period {first}"


def _path(game: Game, ended: Play) -> pl.DataFrame:
    return pl.concat(
        bids_frame(game, bids).with_columns(round=number, profit=profits)
        for number, (bids, profits) in enumerate(
            zip(ended.path, game.profits(ended.path), strict=True)
        )
    )
