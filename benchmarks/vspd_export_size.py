"""Time and memory of `benmore export` on days of real size, and the cost of its tables.

The days are synthetic: each has 288 copies of the stored rows of eight real half-hours.
"""

import os
import time
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from benmore.models.clearing import clear, details
from benmore.models.tables.details import DETAIL_TABLES
from benmore.warehouse.readers import read_market
from benmore.warehouse.store.days import editing
from benmore.warehouse.store.packing import in_order
from benmore.warehouse.store.workspace import Workspace
from copies import EVERY_TABLE, copy_day, part_of
from measure import BENMORE, measure

COPIES, DAYS = 36, 4
(FILE,) = Path(os.environ["BENMORE_SHARED"], "data", "nz", "prss-2025-02-26").glob("*.gdx")
# A child's peak counts its parent's memory, so a small process stands between.
MEASURE = f"""
import sys
sys.path.insert(0, {str(Path(__file__).parent)!r})
from measure import BENMORE, measure
print(*measure(BENMORE, *sys.argv[1:])[1:3])
"""


def multiply(workspace: Workspace) -> None:
    """Each copy's prices differ a little, or they would take no room."""
    (day,) = workspace.dates()
    frames = {file: pl.read_parquet(file) for file in workspace.days.glob(f"{day}/*/*.parquet")}
    price = pl.selectors.by_name("price", require_all=False)
    with editing(workspace, day) as draft:
        for file, frame in frames.items():
            if "case_id" in frame.columns:
                table = EVERY_TABLE[file.parent.name]
                copies = (
                    frame.with_columns(pl.col("case_id") + f"-{n}", (price * 1.001**n).round(9))
                    for n in range(COPIES)
                )
                draft.write(table, in_order(table, pl.concat(copies)), part_of(file))
    copy_day(workspace, day, (day + timedelta(n) for n in range(1, DAYS)))


def megabytes(files: list[Path]) -> float:
    return sum(file.stat().st_size for file in files) / 2**20


def share_of_details() -> float:
    spent, whole = [], details.dc_details

    def timed(*arguments: object) -> object:
        started = time.process_time()
        found = whole(*arguments)
        spent.append(time.process_time() - started)
        return found

    market, details.dc_details = read_market(FILE), timed
    started = time.process_time()
    clear(market)
    return sum(spent) / (time.process_time() - started)


with TemporaryDirectory() as folder:
    root, output = Path(folder, "workspace"), Path(folder, "run")
    measure(BENMORE, "run", FILE, "--study", "replay", "--workers", 1, "--dir", root)
    multiply(workspace := Workspace.at(root).open())
    first = workspace.dates()[0]
    for dates in (first, f"{first}..{workspace.dates()[-1]}"):
        command = ("export", "--layout", "vspd", "--output", output, "--date", dates, "--dir", root)
        cpu, peak = map(float, measure(MEASURE, *command).output.split())
        written = megabytes(list(output.iterdir()))
        print(f"{dates}: {cpu:.1f} CPU s, peak {peak:.0f} MB, {written:.0f} MB written")
    stored = list(workspace.days.glob(f"{first}/*/*.parquet"))
    own = [file for file in stored if file.parent.name in {each.name for each in DETAIL_TABLES}]
    print(f"The details are {megabytes(own):.1f} MB of a day's {megabytes(stored):.1f} MB,")
    print(f"and {share_of_details():.1%} of the time of a clearing.")
