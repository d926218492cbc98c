"""`benmore report`."""

from pathlib import Path
from typing import Annotated

import typer

from ...warehouse.schemas.trading_dates import parse_dates
from ...warehouse.store.workspace import Workspace
from .options import Dir


def report(
    output: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="The file; by default report.html in the workspace."),
    ] = None,
    days: Annotated[
        list[str] | None,
        typer.Option(
            "--date",
            metavar="DATE[..DATE]",
            help="Trading dates; by default all, up to a year. Repeatable.",
        ),
    ] = None,
    source: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this file or folder's results. Repeatable."),
    ] = None,
    node: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Open on this node, and keep it if some are left out. Repeatable."
        ),
    ] = None,
    folder: Dir = None,
) -> None:
    """Write the results as one HTML file of charts, which works offline, and print its path."""
    dates = [day for text in days or () for day in parse_dates(text)]
    workspace = Workspace.at(folder).open()

    from ..report import write_report

    nodes = [name.strip() for name in node or ()]
    print(write_report(workspace, output, dates=dates, sources=source or (), nodes=nodes))
