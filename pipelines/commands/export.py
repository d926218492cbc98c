"""`benmore export`."""

import os
import sys
from collections.abc import Iterable, Sequence
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ...models.errors import InputError
from ...warehouse.schemas.trading_dates import parse_dates
from ...warehouse.store.workspace import Workspace
from .options import Dates, Dir


class FileLayout(StrEnum):
    vspd = "vspd"


def export(
    layout: Annotated[
        FileLayout, typer.Option(case_sensitive=False, help="The layout of the files.")
    ],
    output: Annotated[
        Path,
        typer.Option(metavar="FOLDER", help="Where to write. File names start with its name."),
    ],
    days: Dates = None,
    perturbation: Annotated[
        str, typer.Option(metavar="NAME", help="base, or a what-if that has been cleared.")
    ] = "base",
    offer_format: Annotated[
        str, typer.Option(metavar="NAME", help="Offer format: step, pwl or pwl-local.")
    ] = "step",
    source: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this file or folder's results. Repeatable."),
    ] = None,
    folder: Dir = None,
) -> None:
    """Write stored results as vSPD's CSV files, and print their paths."""
    dates = sorted({day for text in days or () for day in parse_dates(text)})
    workspace = Workspace.at(folder).open()

    from ...warehouse.exports.choice import Choice
    from ...warehouse.exports.vspd import write_vspd
    from ..edited import edited_what_ifs

    choice = Choice(dates, perturbation, offer_format.lower(), source or ())
    files, notes = write_vspd(workspace, _folder(workspace, output), choice, _with_progress)
    print(*files, sep="\n")
    if perturbation != "base":
        for day, names in edited_what_ifs(workspace, dates or workspace.dates()).items():
            notes.add(day, {"edited": perturbation in names})
    for note in notes:
        print(f"warning: {note}", file=sys.stderr)
    raise typer.Exit(int("failed" in notes.counts or bool(dates and "absent" in notes.counts)))


def _folder(workspace: Workspace, output: Path) -> Path:
    path = output.expanduser().resolve()
    if not (nearest := next(each for each in (path, *path.parents) if each.exists())).is_dir():
        raise InputError(f"--output {output}: name a folder; {nearest} is a file")
    own = (workspace.days, workspace.private, workspace.dagster_home, workspace.downloads)
    if any(map(path.is_relative_to, (*own, workspace.inbox))):
        raise InputError(f"--output {output}: the workspace keeps its own data there")
    return Path(os.path.abspath(output.expanduser()))  # a link keeps the name that the user gave


def _with_progress(dates: Sequence[date]) -> Iterable[date]:
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(dates, "exporting", console=console, disable=not console.is_terminal)
