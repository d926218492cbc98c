"""Time and memory of a process of its own."""

import os
import subprocess
import sys
import time
from typing import NamedTuple

BENMORE = "from benmore.pipelines.cli import main; main()"


class Usage(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    peak_mb: float
    output: str


def measure(code: str, *arguments: object) -> Usage:
    """Run Python `code`. CPU time includes its children; the peak is that of the largest."""
    started = time.perf_counter()
    command = [sys.executable, "-c", code, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    per_mb = 2**20 if sys.platform == "darwin" else 2**10
    cpu = usage.ru_utime + usage.ru_stime
    return Usage(time.perf_counter() - started, cpu, usage.ru_maxrss / per_mb, output)
