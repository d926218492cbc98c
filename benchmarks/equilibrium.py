"""The equilibrium study on real cases: three traders in one period, and each trader alone.

With no argument it does both; `traders` or `alone` does one.
"""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from benmore.models.equilibrium.game import Game
from benmore.models.equilibrium.players import Options, choose_players
from benmore.models.equilibrium.study import equilibrium
from benmore.models.market import Market
from benmore.warehouse.readers import read_market
from measure import NRSL

CONTINGENCY = Options(call_probability=0.001)
NAMED, NUMBERED = ("MERI", "CTCT", "MRPL"), ("38481", "38433", "38486")
CASES = {
    "fp-2013-10-20": NUMBERED,
    "fp-2017-02-13": NUMBERED,
    "nrss-2019-05-06": NUMBERED,
    "rtd-2022-11-01": NAMED[:1],
    "rtd-2025-02-26": NAMED[:1],
    "prss-2025-02-26": NAMED[:1],
}


def first_period(folder: str) -> Market:
    return next(read_market(max((NRSL.parent / folder).glob("*.gdx"))).split())


def _timed(function: Callable[[Any], Any], task: Any) -> tuple[Any, float]:
    before = time.process_time()
    return function(task), time.process_time() - before


def traders() -> None:
    """Two workers play the starts. A core's total is for an idle machine, where each takes the
    next start as soon as it is free.
    """
    seconds: list[float] = []

    def timed(function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            for result, own in pool.map(partial(_timed, function), tasks):
                seconds.append(own)
                yield result

    market = first_period("prss-2025-02-26")
    found = equilibrium(market, replace(CONTINGENCY, owners=NAMED), timed)
    cores = [0.0, 0.0]
    for own in seconds:
        cores[cores.index(min(cores))] += own
    print("| CPU s | Of each start | Of each of two cores |\n|---|---|---|")
    listed = (", ".join(f"{own:.0f}" for own in each) for each in (seconds, cores))
    print(f"| {sum(seconds):.0f} | {' | '.join(listed)} |")
    by_player = found["equilibrium_bids"].group_by("equilibrium", "player", maintain_order=True)
    with pl.Config(tbl_formatting="MARKDOWN", tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200):
        print(found["equilibrium_starts"]["start", "status", "rounds", "equilibrium"])
        print(
            by_player.agg(
                pl.first("energy_coefficient", "reserve_coefficient", "markup"),
                pl.sum("profit", "competitive_profit"),
            )
        )
        prices = found["equilibrium_prices"].filter(location="BEN2201")
        print(prices["equilibrium", "location", "price", "competitive_price"])
        print(found["pivotal_supply"][:, "trading_period":])


def alone() -> None:
    """Two starts for each trader, and how far apart their profits end."""
    print(
        "| Case | Trader | Call probability | Ends | Rounds | Gap in profit | Gain between steps |"
    )
    print("|---|---|---|---|---|---|---|")
    for seed, (folder, owners) in enumerate(CASES.items()):
        market = first_period(folder)
        for owner, tau in zip(owners, (0.5, 0.001, 0.001), strict=False):
            options = Options(owners=[owner], call_probability=tau, starts=2, seed=seed)
            found = equilibrium(market, options)
            starts = found["equilibrium_starts"]
            ends = found["equilibrium_path"].group_by("start").last().sort("profit")
            least, most = ends["profit"]
            bid = np.array(ends["energy_coefficient", "reserve_coefficient"].row(-1))
            finer = (bid + np.outer(np.linspace(-0.01, 0.01, 21), [1, 0])).clip(0.5, 2)
            game = Game(market, choose_players(market, options), options)
            gain = game.profits(finer[:, None]).max() - most
            print(
                f"| {folder} | {owner} | {tau} | {', '.join(starts['status'])} | "
                f"{max(starts['rounds'])} | {(most - least) / abs(most):.3%} | "
                f"{gain / abs(most):z.3%} |",
                flush=True,
            )


if __name__ == "__main__":
    for part in (traders, alone):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
