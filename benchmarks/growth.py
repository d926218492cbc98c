"""What work on one date costs with 365 days stored, against the same with 3.

    python benchmarks/growth.py [--days 365] [--keep FOLDER]

One day of a synthetic two-bus market is run with the default studies, and copied to the other
dates, each with its partition keys. It has a real day's periods and files, and so little to solve
that any cost that grows with the workspace shows plainly. The two sizes take turns, and the ratio
is of the medians of their CPU times.
"""

import argparse
import statistics
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from benmore.assets.execution.keys import register_all
from benmore.pipelines.automation.instance import open_instance
from benmore.warehouse.settings import Settings
from benmore.warehouse.store.workspace import Workspace
from copies import copy_day
from measure import BENMORE, measure
from two_buses import FIRST, write_market

FEW, TURNS = 3, 3
RUN = ("--workers", 1, "--draws", 3)


def fill(folder: Path, days: int) -> Path:
    workspace = Workspace.at(folder / f"{days}-days")
    if not workspace.root.exists():
        measure(BENMORE, "run", write_market(folder / "first", 1), *RUN, "--dir", workspace.root)
        copy_day(workspace, FIRST, (FIRST - timedelta(number) for number in range(1, days)))
        with open_instance(workspace) as instance:
            register_all(instance, workspace, Settings())
    return workspace.root


def commands(folder: Path, turn: int) -> dict[str, tuple[object, ...]]:
    day = FIRST + timedelta(turn + 1)
    return {
        "One more day, replayed": (
            "run",
            write_market(folder / str(day), 1, day),
            *RUN,
            "--study",
            "replay",
        ),
        "`report --date`": ("report", "--date", FIRST),
        "`explain --date`": ("explain", "south", "--date", FIRST),
        "`explain`, the highest of all dates": ("explain", "south"),
        "`status`, of all dates": ("status",),
        "`sql`, one node on all dates": ("sql", "SELECT avg(price) FROM period_prices"),
    }


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--days", type=int, default=365)
parser.add_argument("--keep", type=Path, help="Make the workspaces here, or use those that are.")
asked = parser.parse_args()

with TemporaryDirectory() as scratch:
    roots = [fill(asked.keep or Path(scratch), days) for days in (FEW, asked.days)]
    done = len(Workspace.at(roots[0]).dates()) - FEW
    seconds: dict[tuple[str, Path], list[float]] = {}
    for turn in range(done, done + TURNS):
        for name, command in commands(Path(scratch), turn).items():
            for root in roots:
                usage = measure(BENMORE, *command, "--dir", root)
                seconds.setdefault((name, root), []).append(usage.cpu_seconds)
    print(f"| Command | {FEW} days, CPU s | {asked.days} days, CPU s | Ratio |\n|---|---|---|---|")
    for name in dict.fromkeys(name for name, _ in seconds):
        few, many = (statistics.median(seconds[name, root]) for root in roots)
        print(f"| {name} | {few:.2f} | {many:.2f} | {many / few:.2f} |")
