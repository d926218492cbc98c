"""Real cases under seeded, legal stress. Every clearing must have prices and physical flows.

    .venv/bin/python benchmarks/stress.py [--seed N] [--every N] [--rows FILE.csv]

One case is drawn from each file below, and cleared under 100 edits, each in step or in PWL.
`--every 10` takes a tenth of them. The exit status is 1 if any clearing fails either test.
"""

import argparse
import itertools
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

import polars as pl
from benmore.models.market import Market
from benmore.models.tables.results import PRICED
from benmore.pipelines import api
from measure import SHARED

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from physical import faults
from stressed import demand_times, limited, offered_at, poles_out

FOLDERS = (
    "fp-2013-10-20",
    "fp-2017-02-13",
    "nrss-2019-05-06",
    "rtd-2020-10-28",
    "scarcity-2022-03-01",
    "rtd-2022-11-01",
    "prss-2023-01-17",
    "nrsl-2025-02-26",
    "prss-2025-02-26",
    "rtd-2025-02-26",
)
PRICES = (0.0, 0.0, 0.0, -0.01, -1.0, -50.0)

Edit = Callable[[Market], Market]


def edits(case: Market, random: Random) -> Iterator[tuple[str, list[Edit]]]:
    """Each kind of stress alone, and then a mix of them."""
    flows = api.clear(case)["branch_flows"].join(case["branches"].filter(kind="ac"), on="branch")
    loading = pl.col("flow_mw").abs() / pl.col("capacity_mw").clip(1)
    loaded = flows.sort(loading, "branch", descending=True).head(30)["branch", "flow_mw"].rows()

    def offers() -> Edit:
        islands = random.choice([["NI"], ["SI"], ["NI", "SI"]])
        under = random.choice([1, 100, float("inf")])
        return partial(offered_at, price=random.choice(PRICES), islands=islands, under=under)

    def demand() -> Edit:
        return partial(demand_times, factor=round(random.uniform(0.5, 1.3), 3))

    def line(branch: str, flow_mw: float) -> Edit:
        return partial(limited, branch=branch, flow_mw=round(flow_mw * random.uniform(0.3, 0.9), 2))

    poles = [partial(poles_out, numbers=numbers) for numbers in ([1], [2], [1, 2])]
    yield from (("offers", [offers()]) for _ in range(25))
    yield from (("demand", [partial(demand_times, factor=k / 100)]) for k in range(50, 131, 5))
    yield from (("line", [line(*branch)]) for branch in loaded)
    yield from (("poles", [pole]) for pole in poles)
    for _ in range(25):
        grid = random.choice([line(*random.choice(loaded)), random.choice(poles)])
        yield "mixed", [offers(), demand(), grid]


def scenarios(seed: int) -> Iterator[tuple[str, str, str, Market, list[Edit]]]:
    """The folder, kind of stress, offer format, case and edits of each clearing."""
    for folder in FOLDERS:
        random = Random(f"{seed} {folder}")
        market = api.read_market(min((SHARED / "data" / "nz" / folder).glob("*.gdx")))
        case = random.choice(list(market.split()))
        for kind, own in edits(case, random):
            yield folder, kind, random.choice(["step", "pwl"]), case, own


def cleared(offer_format: str, market: Market, own: list[Edit]) -> dict[str, Any]:
    for edit in own:
        market = edit(market)
    started = time.process_time()
    tables = api.clear(market, offer_format=offer_format)
    seconds, nodes = time.process_time() - started, tables["nodal_prices"]
    run = tables["clearing_runs"].select("status", "cost_gap", "system_cost", "violation_mw")
    return run.row(0, named=True) | {
        "seconds": seconds,
        "load_mw": nodes["load_mw"].sum(),
        "faults": "; ".join(faults(market, tables)),
    }


def summary(rows: pl.DataFrame) -> pl.DataFrame:
    gap = pl.col("cost_gap").filter(pl.col("cost_gap") > 0)
    return (
        pl.concat([rows, rows.with_columns(kind=pl.lit("all"))])
        .group_by("kind", maintain_order=True)
        .agg(
            clearings=pl.len(),
            unpriced=(~pl.col("status").is_in(PRICED)).sum(),
            unphysical=(pl.col("faults") != "").sum(),
            near_optimal=(pl.col("status") == "near_optimal").sum(),
            median_gap=gap.median(),
            largest_gap=gap.max(),
            largest_gap_per_mwh=(pl.col("cost_gap") / pl.col("load_mw")).max(),
            median_seconds=pl.col("seconds").median(),
            most_seconds=pl.col("seconds").max(),
        )
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--rows", type=Path, help="write a row for each clearing here")
    arguments, found = parser.parse_args(), []
    chosen = itertools.islice(scenarios(arguments.seed), 0, None, arguments.every)
    for folder, kind, offer_format, case, own in chosen:
        names = {"folder": folder, "kind": kind, "offer_format": offer_format}
        found.append(names | cleared(offer_format, case, own))
    rows = pl.DataFrame(found, infer_schema_length=None)
    if arguments.rows:
        rows.write_csv(arguments.rows)
    with pl.Config(tbl_cols=-1, tbl_width_chars=200, float_precision=2):
        print(summary(rows))
        if len(wrong := rows.filter(pl.col("faults") != "")):
            raise SystemExit(str(wrong))


if __name__ == "__main__":
    main()
