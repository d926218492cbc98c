"""What the pipeline itself costs over a year: a synthetic two-bus market, 48 periods a day.

    python benchmarks/year_run.py [--days 365] [--study replay] [--keep FOLDER]

Its clearings are tiny, so any bookkeeping that grows with the number of days shows plainly. The
ten-day run is made before and after the year's, since the machine's speed drifts.
"""

import argparse
import statistics
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import BENMORE, Usage, measure
from two_buses import write_market

SHORT = 10


def run(market: Path, workspace: Path, studies: str) -> Usage:
    return measure(BENMORE, "run", market, "--dir", workspace, "--study", studies, "--workers", 1)


def event_mb(workspace: Path) -> float:
    """All that Dagster has stored: its events, runs and partition keys."""
    return sum(file.stat().st_size for file in (workspace / "dagster").rglob("*.db*")) / 1e6


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--days", type=int, default=365)
parser.add_argument("--study", default="replay")
parser.add_argument("--keep", type=Path, help="Make the year's workspace here, to open in the UI.")
asked = parser.parse_args()

with TemporaryDirectory() as scratch:
    folder = Path(scratch)
    short, long = write_market(folder / "short", SHORT), write_market(folder / "long", asked.days)
    workspace = asked.keep or folder / "year"
    shorts = [run(short, folder / "before", asked.study).cpu_seconds / SHORT]
    first = run(long, workspace, asked.study)
    again = run(long, workspace, asked.study)
    shorts.append(run(short, folder / "after", asked.study).cpu_seconds / SHORT)
    a_day, a_short_day = first.cpu_seconds / asked.days, statistics.mean(shorts)
    print(
        f"CPU seconds a day: {a_day:.2f} over {asked.days} days, {a_short_day:.2f} over {SHORT} "
        f"({shorts[0]:.2f} and {shorts[1]:.2f}); a ratio of {a_day / a_short_day:.2f}\n"
        f"Again, with nothing to do: {again.cpu_seconds:.0f} s against {first.cpu_seconds:.0f} s, "
        f"a ratio of {again.cpu_seconds / first.cpu_seconds:.3f}\n"
        f"Dagster's databases: {event_mb(workspace):.0f} MB. Peak memory: {first.peak_mb:.0f} MB."
    )
