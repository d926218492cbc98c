"""Reading the warehouse with SQL. This module starts quickly: it does not import Polars."""

import glob
from collections.abc import Callable, Collection
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import duckdb

from .versions import digest, warehouse_version
from .workspace import Workspace

if TYPE_CHECKING:
    import polars as pl

Answer = TypeVar("Answer")

_RETRIES = 3
_FILE_ERRORS = (duckdb.Error, duckdb.IOException, duckdb.InvalidInputException)


def refresh_catalog(workspace: Workspace) -> list[Path]:
    """Remake the views if the workspace has moved or Benmore has changed.

    Returns the catalogs that are up to date: warehouse.duckdb, unless a shell has kept it locked,
    and a private twin that no shell locks.
    """
    version = digest(str(workspace.root), warehouse_version())
    twin = workspace.private / f"catalog-{version}.duckdb"
    stamp = workspace.private / "catalog.version"

    def published() -> bool:
        return workspace.catalog.exists() and stamp.exists() and stamp.read_text() == version

    if not (twin.exists() and published()):
        from .catalog import build_twin, publish

        with workspace.lock("catalog"):
            if not twin.exists():
                build_twin(workspace, twin)
            if not published() and publish(workspace, twin):
                stamp.write_text(version)
    return [workspace.catalog, twin] if published() else [twin]


def connect(
    workspace: Workspace, *, own_views: bool = False, dates: Collection[date] | None = None
) -> duckdb.DuckDBPyConnection:
    """A read-only connection, which an analyst's open shell does not block.

    With `own_views` it also sees what the user has added to warehouse.duckdb, if that is free.
    With `dates`, its tables hold those trading dates alone, and it reads no other's files.
    """
    *public, twin = refresh_catalog(workspace)
    if own_views and public:
        try:
            return duckdb.connect(public[0], read_only=True)
        except duckdb.Error:
            pass
    db = duckdb.connect(twin, read_only=True)
    if dates is not None:
        files: dict[str, list[str]] = {}
        for folder in (workspace.empty_day, *(workspace.days / str(day) for day in dates)):
            for file in sorted(folder.glob("*/*.parquet")):
                files.setdefault(file.parent.name, []).append(glob.escape(str(file)))
        db.execute("SET VARIABLE benmore_files = map(?, ?)", [list(files), list(files.values())])
    return db


def retrying(
    workspace: Workspace,
    read: Callable[[duckdb.DuckDBPyConnection], Answer],
    *,
    own_views: bool = False,
    dates: Collection[date] | None = None,
) -> Answer:
    """Call `read` on a connection, again if a run may have swapped a day's files under it."""
    for _ in range(_RETRIES):
        with connect(workspace, own_views=own_views, dates=dates) as db:
            try:
                return read(db)
            except duckdb.Error as error:
                if type(error) not in _FILE_ERRORS:
                    raise
    with connect(workspace, own_views=own_views, dates=dates) as db:
        return read(db)


def query(
    workspace: Workspace, sql: str, dates: Collection[date] | None = None, /, **parameters: Any
) -> "pl.DataFrame":
    """The answer to `sql`, whose `$names` take the values of `parameters`."""
    return retrying(workspace, lambda db: db.sql(sql, params=parameters).pl(), dates=dates)
