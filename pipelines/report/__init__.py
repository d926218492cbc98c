"""The report: one HTML file with the workspace's results and the scripts that chart them."""

import logging
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from ...models.errors import InputError
from ...warehouse.store.files import replacing
from ...warehouse.store.manifest import DamageError
from ...warehouse.store.query import damaged_files
from ...warehouse.store.workspace import Workspace
from .choice import choose_days
from .document import MOST_BYTES, render, room_for_data
from .pages import Request, make_pages

__all__ = ["write_report"]


def write_report(
    workspace: Workspace,
    output: Path | None = None,
    *,
    dates: Sequence[date] = (),
    sources: Sequence[str] = (),
    nodes: Sequence[str] = (),
    first: str | None = None,
) -> Path:
    """Write the report, which opens on the source named `first`, and return its path."""
    path = _destination(workspace, output)
    workspace, damaged = _whole_days(workspace, dates)
    wanted = choose_days(workspace, dates, sources, first)
    request = Request(workspace, wanted, nodes, damaged, by_date=bool(dates))
    pages, left_out = make_pages(request, room_for_data())
    pages.sort(key=lambda page: not (page.day and page.day.source == first))
    with replacing(path) as draft:
        draft.write_text(render(pages, left_out), encoding="utf-8", newline="\n")
    if path.stat().st_size > MOST_BYTES:
        logging.getLogger(__name__).warning("%s is over 10 MB even at the fewest nodes", path)
    return path


def _whole_days(workspace: Workspace, dates: Sequence[date]) -> tuple[Workspace, set[date]]:
    """Only the dates asked for are read, or all if none of them is stored. Damaged ones are not."""
    stored = [day for day in dates if (workspace.days / str(day)).exists()] or workspace.dates()
    damage = damaged_files(workspace, stored)
    whole = [day for day in stored if str(day) not in {each.folder.name for each in damage}]
    if damage and not whole:
        raise DamageError(damage[0])
    for each in damage:
        logging.getLogger(__name__).warning("%s. Its date is left out", DamageError(each))
    return workspace.on(whole), set(stored) - set(whole)


def _destination(workspace: Workspace, output: Path | None) -> Path:
    """Only a page is ever replaced, so that a slip cannot cost an input file or a table."""
    if output is None and workspace.is_read_only:
        raise InputError(f"{workspace.root}: the workspace is read-only; name a file with --output")
    path = (output or workspace.root).expanduser().resolve()
    if path.is_dir():
        return path / "report.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"--output {output}: give a name that ends in .html, or an existing folder"
        )
    return path
