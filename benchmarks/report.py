"""The report's size and time on a synthetic year of days as large as real ones.

    python benchmarks/report.py FOLDER [--day FILE] [--days N]

One day of 300 cases is cleared with its volatility, its explanations and a what-if on every case.
It is then copied to the dates before it, each period at another price level, with published prices.
The workspace is kept in FOLDER, so a second turn only writes the reports. Without `--day`, this
needs the `benchmark` extra.
"""

import argparse
import os
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from benmore.warehouse.schemas.published_tables import PUBLISHED_PRICES
from benmore.warehouse.schemas.summary_tables import PERIOD_PRICES
from benmore.warehouse.store.days import Day, editing
from benmore.warehouse.store.workspace import Workspace
from copies import EVERY_TABLE, part_of
from measure import BENMORE, measure

WHAT_IF = "[perturbations.dearer]\nscale_offer_prices = 1.1\nall_cases = true\n"
MONEY = pl.selectors.float() & pl.selectors.matches("price$|^rental$|^mean_shift_margin$")
# Only a day's own page reads the other files. They are linked, to spare 30 GB and an hour.
REWRITTEN = [
    "cases",
    "case_weights",
    "nodes",
    "_ledger",
    "_case_hashes",
    "period_prices",
    "nodal_prices",
    "branch_flows",
    "constraint_results",
    "violations",
    "reserve_prices",
    "dispatch",
    "reserve_dispatch",
    "bid_dispatch",
]
REWRITTEN_WITH_DRAWS = ("clearing_runs", "volatility_pairs")


def clear_day(workspace: Workspace, file: Path | None) -> None:
    if file is None:
        from synthetic_day import write_day

        write_day(file := workspace.root / "Pricing_20250301.gdx")
    workspace.settings_file.write_text(WHAT_IF)
    flags = ("--study", "volatility,explain", "--perturbation", "dearer")
    measure(BENMORE, "run", file, *flags, "--dir", workspace.root)


def is_rewritten(name: Path) -> bool:
    table = name.parent.name
    return table in REWRITTEN_WITH_DRAWS or (table in REWRITTEN and "noise" not in name.name)


def moved(rows: pl.DataFrame, day: date, other: date) -> pl.DataFrame:
    random = np.random.default_rng(other.toordinal())
    season = 0.5 - 0.25 * np.cos(2 * np.pi * other.timetuple().tm_yday / 365)
    levels = pl.Series(season * random.lognormal(0, 0.15) * random.lognormal(0, 0.1, 51))
    if "trading_period" in rows.columns:
        rows = rows.with_columns(MONEY * levels[rows["trading_period"]])
    source = pl.selectors.by_name("source", require_all=False)
    return rows.with_columns(
        pl.selectors.temporal() + (other - day),
        source.str.replace(f"{day:%Y%m%d}", f"{other:%Y%m%d}"),
    )


def fill_year(workspace: Workspace, length: int) -> None:
    day = workspace.dates()[-1]
    stored = Day(workspace.days / str(day))
    frames = {name: stored.read_file(name) for name in stored.files if is_rewritten(Path(name))}
    for other in {day - timedelta(n) for n in range(length)} - set(workspace.dates()):
        with editing(workspace, other) as draft:
            for name, stamp in stored.files.items():
                if name in frames:
                    table, rows = EVERY_TABLE[Path(name).parent.name], frames[name]
                    draft.write(table, moved(rows, day, other), part_of(Path(name)))
                else:
                    (draft.changes / name).parent.mkdir(exist_ok=True)
                    os.link(stored.folder / name, draft.changes / name)
                    draft.files[name] = stamp
            prices = draft.read(PERIOD_PRICES).drop_nulls("price")
            published = prices.with_columns(pl.col("price").round(2), is_final=True)
            draft.write(PUBLISHED_PRICES, published.select(PUBLISHED_PRICES.schema.names()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--day", type=Path)
    parser.add_argument("--days", type=int, default=365)
    options = parser.parse_args()
    workspace = Workspace.at(options.folder).open(create=True)
    if not workspace.dates():
        clear_day(workspace, options.day)
    fill_year(workspace, options.days)
    last = workspace.dates()[-1]
    print("| Dates | File, MB | Elapsed, s | CPU, s | Peak memory, MB |\n" + "|---" * 5 + "|")
    for length in (1, 31, options.days, None):
        dates = ("--date", f"{last - timedelta(length - 1)}..{last}") if length else ()
        used = measure(BENMORE, "report", *dates, "--dir", workspace.root)
        size = (workspace.root / "report.html").stat().st_size / 1e6
        figures = f"{used.wall_seconds:.0f} | {used.cpu_seconds:.0f} | {used.peak_mb:,.0f}"
        print(f"| {length or 'not named'} | {size:.1f} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
