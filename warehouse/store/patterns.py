"""Telling DuckDB which files each table has."""

import glob
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from pathlib import Path

import duckdb

from .layout import Layout
from .manifest import Damage, present_files, read_manifest

BLANK = "_blank"
"""The table in the empty day whose file the token is a copy of."""


def literal(path: Path) -> str:
    """The pattern that matches this path alone."""
    return glob.escape(str(path))


def table_files(
    workspace: Layout,
    empty_day: Path,
    dates: Collection[date],
    damage: Sequence[Damage],
    only: Collection[str] | None = None,
) -> dict[str, list[str]]:
    """Each table's files on these dates, but for the damaged ones, after its file with no rows.

    If `only` some tables are wanted, the others have that one file.
    """
    left_out = {(each.folder, each.name) for each in damage}
    files: dict[str, list[str]] = {}
    for folder in (empty_day, workspace.undated, *(workspace.days / str(day) for day in dates)):
        start, tables = literal(folder), None if folder == empty_day else only
        for name in sorted(read_manifest(folder, tables) or present_files(folder, tables)):
            if (folder, name) not in left_out:
                files.setdefault(name.partition("/")[0], []).append(f"{start}/{glob.escape(name)}")
    return files


def keep_files(db: duckdb.DuckDBPyConnection, starts: Mapping[str, Collection[str]]) -> None:
    """Have each of these tables read only the files whose names, up to the first dot, are these.

    `db` must have been opened for some dates. Over a year, opening the files of draws only to pass
    over them takes a minute.
    """
    ((files,),) = db.execute("SELECT getvariable('benmore_files')").fetchall()
    for table, wanted in starts.items():
        names = tuple(f"{start}." for start in ("empty", *wanted))
        files[table] = [file for file in files[table] if file.rpartition("/")[2].startswith(names)]
    db.execute("SET VARIABLE benmore_files = map(?, ?)", [list(files), list(files.values())])
