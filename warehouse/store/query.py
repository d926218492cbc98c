"""Reading the warehouse with SQL. This module starts quickly: it does not import Polars."""

import logging
import time
from collections.abc import Callable, Collection, Sequence
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import duckdb

from ...models.errors import InputError
from .connection import Catalogs, catalogs_of, names_behind
from .layout import Layout
from .manifest import Damage, find_damage
from .publishing import holding_still, is_moving, is_settled, moment

if TYPE_CHECKING:
    import polars as pl

Answer = TypeVar("Answer")

log = logging.getLogger(__name__)

_TRIES_WITHOUT_A_LOCK = 20
_FILE_ERRORS = (duckdb.Error, duckdb.IOException, duckdb.InvalidInputException)


def connect(
    workspace: Layout, *, dates: Collection[date] | None = None
) -> duckdb.DuckDBPyConnection:
    """A read-only connection, for a caller that keeps runs from changing its `dates`."""
    dates = workspace.scope if dates is None else dates
    damage = damaged_files(workspace, dates) + find_damage(workspace.undated)
    _warn(workspace, damage)
    catalogs = catalogs_of(workspace)
    catalogs.choose(db := catalogs.open(), dates, damage)
    return db


def retrying(
    workspace: Layout,
    read: Callable[[duckdb.DuckDBPyConnection], Answer],
    *,
    own_views: bool = False,
    dates: Collection[date] | None = None,
    sql: str | None = None,
) -> Answer:
    """What `read` finds at one moment. If a run overtakes it, it is called again, and runs wait.

    An analyst's open shell does not block it. With `own_views` it also sees what the user has added
    to warehouse.duckdb, if that is free. With `dates`, its tables hold those trading dates alone,
    and it reads no other's files. A damaged file is left out, with a warning. Give the `sql` that
    it runs, to spare a look at every file of every date.
    """
    dates = workspace.scope if dates is None else dates
    attempt = partial(_around_damage, catalogs_of(workspace), read, own_views, dates, sql)
    found = _undisturbed(workspace, attempt)
    if found is None and not workspace.is_read_only:
        with holding_still(workspace):
            found = attempt()
    for _ in range(_TRIES_WITHOUT_A_LOCK if found is None else 0):
        time.sleep(0.1)
        if found := _undisturbed(workspace, attempt):
            break
    if found is None:
        raise InputError(
            f"{workspace.root}: a run is storing results, or was killed while it did; try again, "
            "or run any benmore command on the workspace where it can be written"
        )
    _warn(workspace, found[1])
    return found[0]


def query(
    workspace: Layout, sql: str, dates: Collection[date] | None = None, /, **parameters: Any
) -> "pl.DataFrame":
    """The answer to `sql`, whose `$names` take the values of `parameters`."""
    return retrying(workspace, lambda db: db.sql(sql, params=parameters).pl(), dates=dates)


def narrow_query(
    workspace: Layout, sql: str, dates: Collection[date] | None = None
) -> "pl.DataFrame":
    """As `query`, but it looks for damage only in the tables that `sql` reads."""
    return retrying(workspace, lambda db: db.sql(sql).pl(), dates=dates, sql=sql)


def damaged_files(
    workspace: Layout,
    dates: Collection[date] | None = None,
    tables: Collection[str] | None = None,
    *,
    contents: bool = False,
) -> list[Damage]:
    folders = (workspace.days / str(day) for day in (workspace.dates() if dates is None else dates))
    return [each for folder in folders for each in find_damage(folder, tables, contents=contents)]


def _undisturbed(workspace: Layout, attempt: Callable[[], Answer]) -> Answer | None:
    """None if a day changed meanwhile, since the answer or the error may then be false."""
    before = moment(workspace)
    if is_moving(workspace) or not (workspace.is_read_only or is_settled(workspace)):
        return None
    try:
        found = attempt()
    except Exception:
        if moment(workspace) == before:
            raise
        return None
    return found if moment(workspace) == before else None


def _around_damage(
    catalogs: Catalogs,
    read: Callable[[duckdb.DuckDBPyConnection], Answer],
    own_views: bool,
    dates: Collection[date] | None,
    sql: str | None,
) -> tuple[Answer, list[Damage]]:
    """Sizes tell of most damage. Checksums take longer, and are tried only if a file fails."""
    workspace = catalogs.workspace
    with catalogs.open(own_views) as db:
        tables = None if sql is None else names_behind(db, sql)
        damage = damaged_files(workspace, dates, tables) + find_damage(workspace.undated, tables)
        # A user's macro may read a table that the query does not name.
        catalogs.choose(db, dates, damage, None if own_views else tables)
        try:
            return read(db), damage
        except duckdb.Error as error:
            if type(error) not in _FILE_ERRORS:
                raise
            named = [day for day in dates or workspace.dates() if str(day) in str(error)]
            found = damaged_files(workspace, named or dates or (), contents=True)
            more = {*found, *find_damage(workspace.undated, contents=True)} - set(damage)
            if not more:
                raise
    damage += sorted(more)
    with catalogs.open(own_views) as db:
        catalogs.choose(db, dates, damage)
        return read(db), damage


def _warn(workspace: Layout, damage: Sequence[Damage]) -> None:
    for text in map(str, damage):
        if text not in workspace.said:
            workspace.said.add(text)
            log.warning(
                "%s, so its rows are left out; repair it with `benmore check --repair`", text
            )
