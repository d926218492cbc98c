"""Zero and negative prices: a real dispatch under hard conditions, against the same as published.

    .venv/bin/python benchmarks/hard_cases.py [DRAWS ...]

0 draws is the base case. Each ratio is of CPU time, from the market in memory to its tables. The
published case is timed before and after the hard ones, with the same draws and offer format.
"""

import sys
import time
from pathlib import Path

import polars as pl
from benmore.models.market import Market
from benmore.pipelines import api
from measure import SHARED

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from physical import faults
from stressed import hard_cases


def timed(market: Market, offer_format: str, draws: int) -> tuple[float, dict[str, pl.DataFrame]]:
    perturbation, started = "noise" if draws else "base", time.process_time()
    tables = api.clear(
        market, offer_format=offer_format, perturbation=perturbation, draws=max(draws, 1)
    )
    return time.process_time() - started, tables


def main() -> None:
    dispatch = api.read_market(next((SHARED / "data" / "nz" / "rtd-2025-02-26").glob("*.gdx")))
    api.clear(dispatch)
    print("| Case | Format | Draws | Times the published | Optimal | Largest gap | Faults |")
    for draws in map(int, sys.argv[1:] or (0, 10, 40)):
        for offer_format in ("step", "pwl"):
            before = timed(dispatch, offer_format, draws)[0]
            markets = hard_cases(dispatch)
            found = {name: timed(market, offer_format, draws) for name, market in markets.items()}
            published = (before + timed(dispatch, offer_format, draws)[0]) / 2
            for name, (seconds, tables) in found.items():
                runs = tables["clearing_runs"]
                wrong = faults(markets[name], tables)
                print(
                    f"| {name} | {offer_format} | {draws} | {seconds / published:.1f} "
                    f"| {(runs['status'] == 'optimal').sum()} of {len(runs)} "
                    f"| {runs['cost_gap'].max():.2f} | {wrong[:3] or 'none'} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
