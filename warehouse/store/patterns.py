"""Telling DuckDB which files each table has."""

import glob
from collections.abc import Collection, Sequence
from datetime import date
from pathlib import Path

from .layout import Layout
from .manifest import Damage, present_files, read_manifest

BLANK = "_blank"
"""The table in the empty day whose file the token is a copy of."""


def literal(path: Path) -> str:
    """The pattern that matches this path alone."""
    return glob.escape(str(path))


def table_files(
    workspace: Layout, empty_day: Path, dates: Collection[date], damage: Sequence[Damage]
) -> dict[str, list[str]]:
    """Each table's files on these dates, but for the damaged ones, after its file with no rows."""
    left_out = {(each.folder, each.name) for each in damage}
    files: dict[str, list[str]] = {}
    for folder in (empty_day, *(workspace.days / str(day) for day in dates)):
        start = literal(folder)
        for name in sorted(read_manifest(folder) or present_files(folder)):
            if (folder, name) not in left_out:
                files.setdefault(name.partition("/")[0], []).append(f"{start}/{glob.escape(name)}")
    return files
