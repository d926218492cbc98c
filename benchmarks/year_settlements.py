"""Who pays over a synthetic year: 288 cases a day, in base and in a what-if of every case.

The dispatch of 26 February 2025 is cleared once on each side, and its results are copied, within a
tenth, to every case. Give the folder that holds data/nz, and a folder to keep the workspace in.
"""

import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from benmore.models.clearing import clear
from benmore.models.perturbations import BASE, Perturbation
from benmore.models.perturbations.changes import Changes
from benmore.warehouse.readers import read_market
from benmore.warehouse.store.days import Part, editing
from benmore.warehouse.store.packing import in_order
from benmore.warehouse.store.workspace import Workspace
from copies import EVERY_TABLE
from measure import BENMORE, measure

FIRST, CASES = date(2025, 1, 1), 288
INPUTS = ("cases", "case_weights", "offers", "bids")
RESULTS = (
    "clearing_runs",
    "nodal_prices",
    "reserve_prices",
    "dispatch",
    "reserve_dispatch",
    "bid_dispatch",
    "branch_flows",
)
QUERIES = {
    "settlements": "SELECT perturbation, trader, sum(COLUMNS('revenue|cost')) FROM settlements",
    "load_costs": "SELECT perturbation, island, sum(COLUMNS('cost')) FROM load_costs",
    "island_prices": "SELECT perturbation, island, avg(COLUMNS('price')) FROM island_prices",
    "branch_rentals": "SELECT perturbation, branch, sum(rental) FROM branch_rentals",
}


def every_case(rows: pl.DataFrame) -> pl.DataFrame:
    number = pl.col("number")
    copies = rows.join(pl.DataFrame({"number": range(CASES)}), how="cross")
    spread = np.random.default_rng(0).uniform(0.9, 1.1, len(copies))  # or they would pack too well
    return copies.with_columns(
        pl.selectors.matches("^(price|settled_price|load_mw|rental)$") * pl.Series(spread),
        case_id=number.cast(pl.String).str.zfill(18),
        trading_period=(number // 6 + 1).cast(pl.Int32),
    ).drop("number")


def make_year(workspace: Workspace, shared: Path, length: int = 365) -> None:
    market = read_market(next(shared.glob("data/nz/rtd-2025-02-26/*.gdx")))
    results = clear(
        market, [BASE, Perturbation("dear", Changes.model_validate({"scale_offer_prices": 1.1}))]
    )
    files = {(name, None): every_case(market[name]) for name in INPUTS}
    for name in RESULTS:
        for (side,), rows in results[name].group_by("perturbation"):
            files[name, Part(side)] = in_order(EVERY_TABLE[name], every_case(rows))
    for day in (FIRST + timedelta(days=days) for days in range(length)):
        with editing(workspace, day) as draft:
            for (name, part), rows in files.items():
                draft.write(EVERY_TABLE[name], rows.with_columns(trading_date=day), part)


if __name__ == "__main__":
    year = Workspace.at(sys.argv[2]).open(create=True)
    if not year.dates():
        make_year(year, Path(sys.argv[1]))
    print("| View | Dates | CPU, s | Peak memory, MB |\n|---|---|---|---|")
    for name, sql in QUERIES.items():
        for dates, where in (("all", ""), ("one", "WHERE trading_date = '2025-01-15'")):
            _, cpu, peak, _ = measure(
                BENMORE, "sql", f"{sql} {where} GROUP BY ALL", "--dir", year.root
            )
            print(f"| `{name}` | {dates} | {cpu:.1f} | {peak:,.0f} |", flush=True)
