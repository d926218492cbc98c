"""The `benmore` command. Exit status: 0 done, 1 some work failed, 2 bad input or usage."""

import gc
import io
import logging
import os
import sys
from typing import Annotated

import typer

from ..models.errors import InputError
from .commands.check import check
from .commands.explain import explain
from .commands.export import export
from .commands.fetch import fetch
from .commands.report import report
from .commands.run import demo, run
from .commands.sql import sql
from .commands.status import status
from .commands.ui import ui

COMMANDS = (
    demo,
    run,
    sql,
    explain,
    report,
    export,
    status,
    check,
    ui,
    fetch,
)

app = typer.Typer(
    help="Replay a nodal electricity market, change its inputs, and explain its prices.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"benmore {version('benmore')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


for command in COMMANDS:
    # A query may start with an SQL comment, which looks like an option.
    app.command(context_settings={"ignore_unknown_options": command is sql})(command)


def main() -> None:
    gc.set_threshold(100_000)  # at the default, collecting takes a tenth of the time of the imports
    # The matrices are small, and idle threads would spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Polars and Arrow would keep what they free for longer than a run can spare it.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "narenas:2,muzzy_decay_ms:0")
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives a pipe or a file a code page with no macrons. A terminal keeps its own.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace", newline="\n")
    notices = logging.StreamHandler()
    notices.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("benmore").addHandler(notices)
    try:
        # On Windows, Typer expands *, % and $ in every argument. Only the paths of `run` need it.
        app(prog_name="benmore", windows_expand_args=sys.argv[1:2] == ["run"])
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"error: {error}; nothing that was stored is lost", file=sys.stderr)
        sys.exit(1)
    finally:
        logging.getLogger("benmore").removeHandler(notices)
