"""Dagster's SQLite databases, made so that a kill at any moment leaves one that can be finished.

Dagster makes a schema one statement at a time, and takes a part of it for the whole. It also puts
the path into a URL as it stands, where `%` has another meaning.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

import sqlalchemy
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from dagster._core.storage.runs import RunStorageSqlMetadata, SqliteRunStorage
from dagster._core.storage.runs.sqlite import sqlite_run_storage
from dagster._core.storage.schedules import ScheduleStorageSqlMetadata, SqliteScheduleStorage
from dagster._core.storage.sql import get_alembic_config
from sqlalchemy.exc import DatabaseError, IntegrityError

BUSY_SECONDS = 60
# A materialization takes just over half of one of SQLite's usual pages, which wastes the rest.
_PAGE_BYTES = 16384


class Runs(SqliteRunStorage):
    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        file = Path(config_value["base_dir"], "runs.db")
        storage = cls(address(file), inst_data)
        finish(file, RunStorageSqlMetadata, storage.migrate, storage._optimize_if_empty)
        return storage

    def _optimize_if_empty(self) -> None:
        """This migration is optional, and with runs it needs the event log, which opens later."""
        if not self.get_runs_count():
            self.optimize()


class Schedules(SqliteScheduleStorage):
    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        file = Path(config_value["base_dir"], "schedules.db")
        storage = cls(address(file), inst_data)
        finish(file, ScheduleStorageSqlMetadata, storage.migrate, storage.optimize)
        return storage


def address(file: Path) -> str:
    return sqlalchemy.URL.create("sqlite", database=str(file)).render_as_string()


def finish(file: Path, schema: sqlalchemy.MetaData, *migrations: Callable[[], None]) -> None:
    """Add whatever the database lacks of `schema`, migrate its data, and then mark it as finished.

    No step removes anything, and each can be repeated.
    """
    file.parent.mkdir(parents=True, exist_ok=True)
    engine = sqlalchemy.create_engine(
        address(file), poolclass=sqlalchemy.NullPool, connect_args={"timeout": BUSY_SECONDS}
    )
    try:
        with engine.connect() as db:
            if not db.exec_driver_sql("PRAGMA user_version").scalar():
                _add_missing(db, schema)
                for migrate in migrations:
                    migrate()
                db.exec_driver_sql("PRAGMA user_version = 1")
    except DatabaseError as error:
        raise OSError(f"Dagster's database {file}: {error.orig}") from None


def _add_missing(db: sqlalchemy.Connection, schema: sqlalchemy.MetaData) -> None:
    db.exec_driver_sql(f"PRAGMA page_size = {_PAGE_BYTES}")
    db.exec_driver_sql("PRAGMA journal_mode = WAL").close()
    db.exec_driver_sql("BEGIN IMMEDIATE")
    schema.create_all(db)
    for table in schema.sorted_tables:
        for index in table.indexes:
            # Rows stored while a unique index was missing may break it. They matter more.
            with suppress(IntegrityError):
                index.create(db, checkfirst=True)
    context = MigrationContext.configure(db)
    if not context.get_current_revision():
        context.stamp(_revisions(), "head")
    db.commit()


@cache
def _revisions() -> ScriptDirectory:
    """One series serves all three databases. Dagster's own helpers would load it six times."""
    return ScriptDirectory.from_config(get_alembic_config(sqlite_run_storage.__file__))
