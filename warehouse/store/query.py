"""Reading the warehouse with SQL. This module starts quickly: it does not import Polars."""

from collections.abc import Callable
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


def connect(workspace: Workspace, *, own_views: bool = False) -> duckdb.DuckDBPyConnection:
    """A read-only connection, which an analyst's open shell does not block.

    With `own_views` it also sees what the user has added to warehouse.duckdb, if that is free.
    """
    *public, twin = refresh_catalog(workspace)
    if own_views and public:
        try:
            return duckdb.connect(public[0], read_only=True)
        except duckdb.Error:
            pass
    return duckdb.connect(twin, read_only=True)


def retrying(
    workspace: Workspace,
    read: Callable[[duckdb.DuckDBPyConnection], Answer],
    *,
    own_views: bool = False,
) -> Answer:
    """Call `read` on a connection, again if a run may have swapped a day's files under it."""
    for _ in range(_RETRIES):
        with connect(workspace, own_views=own_views) as db:
            try:
                return read(db)
            except duckdb.Error as error:
                if type(error) not in _FILE_ERRORS:
                    raise
    with connect(workspace, own_views=own_views) as db:
        return read(db)


def query(workspace: Workspace, sql: str, **parameters: Any) -> "pl.DataFrame":
    """The answer to `sql`, whose `$names` take the values of `parameters`."""
    return retrying(workspace, lambda db: db.sql(sql, params=parameters).pl())
