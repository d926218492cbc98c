"""Kill a first run at seeded random moments, and see that each resumes to the clean run's tables.

    python benchmarks/kills.py [--kills 100] [--seed 0]

The moments are spread evenly over the whole command, start-up included. Every second run is made
without the swap of folders, as on Windows. A run that ends before its moment is tried again.
"""

import argparse
import random
import shutil
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from benmore.warehouse.store.workspace import Workspace
from killing import resumed, run_until, two_dates
from stored import every_table


def stage_of(workspace: Workspace) -> str:
    if not workspace.root.exists():
        return "before the workspace existed"
    if not workspace.dates():
        return "while the workspace and Dagster's databases were being made, or the files read"
    return "with some of the inputs or results stored"


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--kills", type=int, default=100)
parser.add_argument("--seed", type=int, default=0)
asked = parser.parse_args()

with TemporaryDirectory() as scratch:
    markets, workspace = two_dates(Path(scratch, "markets")), Workspace.at(Path(scratch, "w"))
    whole_seconds, _ = run_until(markets, workspace.root)
    clean, stages, wrong = every_table(workspace), Counter(), 0
    moments = random.Random(asked.seed)
    while (number := stages.total()) < asked.kills:
        shutil.rmtree(workspace.root)
        moment = moments.uniform(0, whole_seconds)
        seconds, was_killed = run_until(markets, workspace.root, moment, can_swap=number % 2 == 0)
        if not was_killed:
            whole_seconds = seconds
            continue
        stages[stage_of(workspace)] += 1
        if resumed(markets, workspace.root) != clean:
            wrong += 1
            print(f"Kill {number}, at {moment:.3f} s, resumed to other tables.", flush=True)
    print(f"{asked.kills - wrong} of {asked.kills} killed runs resumed to the clean run's tables.")
    for stage, count in stages.items():
        print(f"{count} were killed {stage}.")
sys.exit(bool(wrong))
