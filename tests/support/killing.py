"""Killing a first run at a chosen moment, and running it again."""

import contextlib
import subprocess
import sys
import time

from benmore.warehouse.store.workspace import Workspace
from cli import COMMAND, benmore, small_market
from stored import every_table

_NO_SWAP = "from benmore.warehouse.store import publishing; publishing.exchange = lambda *_: False"
_FLAGS = ("--draws", "2", "--workers", "1", "--study", "volatility,explain,sensitivity")


def two_dates(folder):
    for name, day in (("first", "2030-01-01"), ("second", "2030-01-02")):
        small_market(folder / name, trading_date=day)
    return folder


def run_until(markets, root, seconds=None, can_swap=True):
    """Returns how long the run went on, and whether it was killed."""
    python = COMMAND if can_swap else [sys.executable, "-c", f"{_NO_SWAP}; {COMMAND[-1]}"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = time.monotonic()
    with subprocess.Popen([*python, "run", markets, *_FLAGS, "--dir", root], **quiet) as process:
        with contextlib.suppress(subprocess.TimeoutExpired):
            assert process.wait(seconds) == 0
            return time.monotonic() - started, False
        process.kill()
    return seconds, True


def resumed(markets, root):
    """The tables after the same command again, which must pass and find nothing damaged."""
    result = benmore("run", markets, *_FLAGS, "--dir", root)
    assert (result.status, "damaged" in result.err) == (0, False), result.err
    assert benmore("check", "--dir", root).status == 0
    return every_table(Workspace.at(root))
