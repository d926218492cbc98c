"""Time and memory of `benmore sql` as it exports 10 million rows of `nodal_prices`.

The rows are synthetic, and are the first 66 days of the year that year_query.py makes.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
from benmore.pipelines.commands.sql import MOST_THREADS
from measure import BENMORE, measure

DAYS, ROWS, LIMIT_MB = 66, 66 * 288 * 534, 500
TRIALS = [
    *((style, threads, ROWS) for style in ("csv", "parquet") for threads in (2, MOST_THREADS)),
    ("json", 2, ROWS),
    ("table", 2, 1_000_000),
]
# A child's peak counts its parent's memory, so this process stays small.
MAKE = f"""
import sys
sys.path.insert(0, sys.argv[1])
from year_query import Workspace, make_year
make_year(Workspace.at(sys.argv[2]).open(create=True), {DAYS})
"""


def count_rows(file: Path) -> int:
    if file.suffix == ".parquet":
        return duckdb.execute("SELECT count(*) FROM read_parquet(?)", [str(file)]).fetchall()[0][0]
    with file.open("rb") as lines:
        return sum(1 for _ in lines) - {".csv": 1, ".json": 0, ".table": 2}[file.suffix]


with TemporaryDirectory() as folder:
    measure(MAKE, Path(__file__).parent, folder)
    measure(BENMORE, "sql", "SELECT 1", "--dir", folder)  # makes the catalog
    print("| Format | Threads | Rows | CPU, s | Peak, MB | File, MB |")
    print("|---" * 6 + "|")
    for style, threads, wanted in TRIALS:
        file = Path(folder, f"prices.{style}")
        limit = f"LIMIT {wanted}" * (wanted < ROWS)
        query = f"SET threads = {threads}; FROM nodal_prices {limit}"
        _, cpu, peak, _ = measure(BENMORE, "sql", query, "--output", file, "--dir", folder)
        rows, size = count_rows(file), file.stat().st_size / 2**20
        print(f"| {style} | {threads} | {rows:,} | {cpu:.1f} | {peak:.0f} | {size:.0f} |")
        file.unlink()
        if rows != wanted or peak > LIMIT_MB:
            raise SystemExit(f"{style}: wanted {wanted:,} rows within {LIMIT_MB} MB")
