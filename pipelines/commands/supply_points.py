"""A table of supply points among the files given to `benmore run`."""

import sys
from collections.abc import Sequence
from pathlib import Path

from ...warehouse.readers.published.supply_points import is_supply_points_file, read_supply_points
from ...warehouse.store.connection import refresh_catalog
from ...warehouse.store.supply_points import store_supply_points
from ...warehouse.store.words import counted
from ...warehouse.store.workspace import Workspace
from .printing.output import printable


def load_supply_points(workspace: Workspace, paths: Sequence[Path]) -> list[Path]:
    """Store the table, or of several the last by name, which is the newest. Returns the rest."""
    if tables := list(filter(is_supply_points_file, paths)):
        table = max(tables, key=lambda path: path.name)
        sites = read_supply_points(table)
        refresh_catalog(workspace.open(create=True))
        store_supply_points(workspace, sites)
        said = f"{table.name}: stored the places of {counted(len(sites), 'site')}"
        print(printable(said), file=sys.stderr)
    return [path for path in paths if path not in tables]
