"""The report's size and time on a made day as large as a real one.

Eight real half-hours are cleared and explained. Their results are then copied six times over, each
copy at another price level, into 48 periods, and each base case six times more. Give a workspace
that already holds those eight half-hours to skip the clearing.
"""

import sys
import tempfile
from datetime import date
from pathlib import Path

import polars as pl
from benmore.pipelines.report.page import render
from benmore.warehouse.store.connection import refresh_catalog
from benmore.warehouse.store.days import editing
from benmore.warehouse.store.workspace import Workspace
from copies import EVERY_TABLE, part_of
from measure import BENMORE, NRSL, measure

PRSS = NRSL.with_name("prss-2025-02-26")
DAY = date(2025, 2, 26)
MONEY = pl.selectors.float() & pl.selectors.matches("price|^(energy|loss|congestion|largest_jump)$")


def copied(frame: pl.DataFrame, copy: int, case: int) -> pl.DataFrame:
    return frame.with_columns(
        MONEY * (1 + 0.037 * copy + 0.011 * case),
        pl.selectors.ends_with("_period") - 23 + 8 * copy,
        pl.selectors.by_name("case_id", require_all=False) + f"-{case}",
    )


def fill_day(eight: Workspace, whole: Workspace) -> None:
    with editing(whole, DAY) as draft:
        for file in (eight.days / str(DAY)).glob("*/*.parquet"):
            table, frame = file.parent.name, pl.read_parquet(file)
            if "trading_period" in frame.columns:
                cases = 6 if "case_id" in frame.columns and file.stem in ("all", "base") else 1
                frame = pl.concat(copied(frame, n, k) for n in range(6) for k in range(cases))
            draft.write(EVERY_TABLE[table], frame, part_of(file))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        eight = Workspace.at(sys.argv[1] if sys.argv[1:] else Path(scratch, "eight"))
        if not sys.argv[1:]:
            studies = ("--study", "volatility,explain", "--perturbation", "ladder")
            measure(BENMORE, "run", PRSS, *studies, "--dir", eight.root)
        whole = Workspace.at(Path(scratch, "whole")).open(create=True)
        fill_day(eight, whole)
        print("| Workspace | File | CPU time | Peak memory |\n|---|---|---|---|")
        print(f"| The page and the chart library alone | {len(render({}, ())) / 1e6:.1f} MB | | |")
        for name, workspace in (("8 real periods", eight), ("48 periods, 288 cases, made", whole)):
            refresh_catalog(workspace)
            page = Path(scratch, "report.html")
            usage = measure(BENMORE, "report", "--output", page, "--dir", workspace.root)
            size = page.stat().st_size / 1e6
            print(
                f"| {name} | {size:.1f} MB | {usage.cpu_seconds:.1f} s | {usage.peak_mb:.0f} MB |"
            )


if __name__ == "__main__":
    main()
