"""`benmore fetch`."""

import shlex
import sys
from typing import Annotated

import typer

from ...warehouse.store.workspace import Workspace
from .options import Dir


def fetch(
    dates: Annotated[
        str,
        typer.Argument(
            metavar="DATE[..DATE]", help="As in 2025-02-26, 2025-02-01..2025-02-28 or yesterday."
        ),
    ],
    folder: Dir = None,
) -> None:
    """Download New Zealand's GDX files, published prices and supply points, if new or revised."""
    from ...warehouse.downloads import downloading
    from ...warehouse.schemas.trading_dates import parse_dates
    from ...warehouse.settings import load_settings
    from ...warehouse.store.connection import refresh_catalog

    days, workspace = parse_dates(dates), Workspace.at(folder)
    has_cases, status = False, 0
    with downloading(workspace, load_settings(workspace.settings_file).download) as downloads:
        refresh_catalog(workspace.open(create=True))
        for fetched in downloads.fetch(days):
            print(fetched, flush=True)
            has_cases |= bool(fetched.cases)
            for fault in fetched.faults:
                print(f"error: {fault}", file=sys.stderr)
                status = 1
        if (table := downloads.supply_points) and table.change != "unchanged":
            print(f"places of nodes: {table.path.name} ({table.change})")
    if has_cases:
        command = shlex.join(["benmore", "run", "--dates", dates, "--dir", str(workspace.root)])
        print(f"To clear them: {command}", file=sys.stderr)
    raise typer.Exit(status)
