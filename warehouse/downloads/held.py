"""What the workspace holds of the downloads, known without asking the container."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path

from ..store.files import remove, replacing
from ..store.workspace import Workspace

FAULTS = "download-faults"
"""The topic under which a date is remembered until its files have all come."""

_CASE_FILE = re.compile(r"(?:Pricing|FP)_(\d{8})\.gdx")


def date_of(path: Path) -> date | None:
    """The trading date in the name of a downloaded file of cases."""
    match = _CASE_FILE.fullmatch(path.name)
    with suppress(ValueError):
        return match and date.fromisoformat(match[1])


def downloaded_dates(workspace: Workspace) -> set[date]:
    return {day for path in workspace.downloads.glob("*.gdx") if (day := date_of(path))}


def downloaded_file(workspace: Workspace, day: date) -> Path | None:
    paths = (workspace.downloads / f"{prefix}_{day:%Y%m%d}.gdx" for prefix in ("Pricing", "FP"))
    return next(filter(Path.is_file, paths), None)


def recall(workspace: Workspace, topic: str, day: date) -> str | None:
    """What was last remembered of a day."""
    with suppress(FileNotFoundError):
        return (workspace.private / topic / str(day)).read_text(encoding="utf-8")


def remember(workspace: Workspace, topic: str, day: date, text: str | None) -> None:
    """Keep a note of a day, or with None forget it."""
    record = workspace.private / topic / str(day)
    if text is None:
        remove(record)
    else:
        with replacing(record) as draft:
            draft.write_text(text, encoding="utf-8")


def remembered_dates(workspace: Workspace, topic: str) -> list[date]:
    records = (workspace.private / topic).glob("????-??-??")
    return sorted(date.fromisoformat(record.name) for record in records)
