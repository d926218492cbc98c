"""The `benmore` command for tests, and a small CSV market to give it."""

import contextlib
import io
import json
import subprocess
import sys
from typing import NamedTuple
from unittest import mock

from benmore.pipelines.cli import main

COMMAND = [sys.executable, "-c", "from benmore.pipelines.cli import main; main()"]


class Result(NamedTuple):
    status: int
    out: str
    err: str


def benmore(*arguments):
    """Run the command in this process, which spares each call some seconds of imports."""
    out, err = io.StringIO(), io.StringIO()
    status = 0
    with (
        mock.patch.object(sys, "argv", ["benmore", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    return Result(status, out.getvalue(), err.getvalue())


def benmore_process(*arguments, **options):
    """Run the command in a process of its own."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    return Result(done.returncode, done.stdout, done.stderr)


def rows(workspace, sql):
    """A query's answer, as a list of dicts."""
    result = benmore("sql", sql, "--format", "json", "--dir", workspace)
    assert result.status == 0, result.err
    return json.loads(result.out)


def small_market(folder, loads=(80, 120), dear=50, **settings):
    """Two buses and an unlimited line: 100 MW at $10 and 100 MW at `dear`, one load a period."""
    settings = {"trading_date": "2030-01-01", "interval_minutes": 30} | settings
    demand = "".join(f"{period},south,{load}\n" for period, load in enumerate(loads, 1))
    files = {
        "market": "setting,value\n" + "".join(f"{k},{v}\n" for k, v in settings.items()),
        "buses": "bus,is_reference\nnorth,true\nsouth,false\n",
        "branches": "branch,from_bus,to_bus,reactance_pu\nline,north,south,0.1\n",
        "offers": f"offer,node,quantity_mw,price\nhydro,north,100,10\nhydro,north,100,{dear}\n",
        "demand": "trading_period,node,load_mw\n" + demand,
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return folder
