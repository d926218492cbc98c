"""Loading one synthetic 300-case day, and ten. Memory should not grow with the number of days."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import in_benchmarks, measure
from synthetic_day import CASES, redate

WRITE = in_benchmarks("from synthetic_day import *; write_day(Path(sys.argv[1]))")
LOAD = """
import pathlib, sys
from benmore.warehouse.store.ingest import ingest, staging
from benmore.warehouse.store.workspace import Workspace

workspace = Workspace.at(sys.argv[1]).open(create=True)
with staging(workspace, [pathlib.Path(path) for path in sys.argv[2:]]) as sources:
    for source in sources:
        ingest(workspace, source)
print(len(workspace.dates()))
"""


def megabytes(paths: list[Path]) -> float:
    return sum(path.stat().st_size for path in paths) / 1e6


with TemporaryDirectory() as scratch:
    first = Path(scratch, "first.gdx")
    measure(WRITE, first)
    files = redate(first, Path(scratch), 10)
    print("| Days | Cases | GDX, MB | Stored, MB | CPU, s | Peak memory, MB |\n" + "|---" * 6 + "|")
    for days in (1, 10):
        folder = Path(scratch, str(days))
        used = measure(LOAD, folder, *files[:days])
        if int(used.output) != days:
            sys.exit(f"{used.output} days were stored, not {days}")
        print(
            f"| {days} | {days * CASES:,} | {megabytes(files[:days]):.0f} "
            f"| {megabytes(list(folder.rglob('*.parquet'))):.1f} "
            f"| {used.cpu_seconds:.1f} | {used.peak_mb:,.0f} |"
        )
