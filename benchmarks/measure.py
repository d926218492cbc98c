"""Time and memory of a process of its own."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

BENMORE = "from benmore.pipelines.cli import main; main()"
SHARED = Path(os.environ.get("BENMORE_SHARED", Path(__file__).parents[2] / "shared"))
NRSL = SHARED / "data" / "nz" / "nrsl-2025-02-26"

_BUSY = """
import time
from cold_lp import cold_lp_seconds, nrsl

market, started = nrsl(), time.perf_counter()
cold_lp_seconds(market, repeats=80)
print(time.perf_counter() - started)
"""


class Usage(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    peak_mb: float
    output: str


def measure(code: str, *arguments: object, path: Path | None = None) -> Usage:
    """Run Python `code`. CPU time includes its children; the peak is that of the largest.

    It imports from `path` first.
    """
    env = os.environ | ({"PYTHONPATH": str(path)} if path else {})
    started = time.perf_counter()
    command = [sys.executable, "-c", code, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    per_mb = 2**20 if sys.platform == "darwin" else 2**10
    cpu = usage.ru_utime + usage.ru_stime
    return Usage(time.perf_counter() - started, cpu, usage.ru_maxrss / per_mb, output)


def in_benchmarks(code: str) -> str:
    """`code`, able to import the modules of this folder."""
    return f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n{code}"


def machine_speed_up() -> float:
    """What two processes gain when they share nothing. Two cores are seldom twice one."""
    code = in_benchmarks(_BUSY)
    alone = float(measure(code).output)
    with ThreadPoolExecutor() as threads:
        return sum(alone / float(used.output) for used in threads.map(measure, [code] * 2))
