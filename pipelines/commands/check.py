"""`benmore check`."""

import shlex
from datetime import date
from typing import Annotated

import typer

from ...warehouse.schemas.trading_dates import parse_dates
from ...warehouse.store.workspace import Workspace
from .options import Dates, Dir
from .printing.output import printable


def check(
    repair: Annotated[
        bool,
        typer.Option(
            "--repair", help="Move damaged files to damaged/, so that a run can replace them."
        ),
    ] = False,
    days: Dates = None,
    folder: Dir = None,
) -> None:
    """Check every stored file for damage. Exit with 1 if any is damaged."""
    asked = {day for text in days or () for day in parse_dates(text)}
    workspace = Workspace.at(folder).open()

    from ...assets.execution.progress import progress
    from ...warehouse.store.connection import catalog_faults, repair_catalog
    from ...warehouse.store.supply_points import repair_supply_points, supply_point_faults
    from ...warehouse.store.words import counted

    dates = [day for day in workspace.dates() if day in asked or not asked]
    notes, faults, repaired = repair_catalog(workspace) if repair else [], [], []
    with progress("checking", len(dates)) as advance:
        for day in dates:
            found = _faults(workspace, day)
            if found and repair:
                from ...assets.execution.upkeep import mend

                notes += mend(workspace, day, parse=True)
                repaired.append(day)
                found = _faults(workspace, day)
            faults += found
            advance()
    notes += repair_supply_points(workspace) if repair else []
    faults += supply_point_faults(workspace) + catalog_faults(workspace)
    for line in notes + faults:
        print(printable(line))
    if repaired:
        listed = ",".join(map(str, repaired))
        command = shlex.join(["benmore", "run", "--dates", listed, "--dir", str(workspace.root)])
        print(f"To compute the missing results: {command}")
    if not faults:
        print(f"Every stored file of {counted(len(dates), 'date')} is intact.")
    elif not repair:
        print("To repair this: benmore check --repair")
    raise typer.Exit(1 if faults else 0)


def _faults(workspace: Workspace, day: date) -> list[str]:
    from ...warehouse.store.days import reading
    from ...warehouse.store.inputs import sources_to_reload
    from ...warehouse.store.reloading import must_reload
    from ...warehouse.store.repair import inspect, lacks_list

    with reading(workspace, day) as stored:
        damage = inspect(stored, parse=True) + (lacks_list(stored) if workspace.is_current else [])
        lacking = [] if damage else sources_to_reload(stored)
    return [must_reload(day, lacking)] if lacking else list(map(str, damage))
