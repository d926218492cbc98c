"""Dagster's single-file SQLite event log, with its connections kept open.

The stock class makes a new SQLAlchemy engine, and so compiles its statements again, for each
query. At two events a partition that costs as much as clearing a small case.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import sqlalchemy
import sqlalchemy.event
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.event_log.polling_event_watcher import SqlPollingEventWatcher

BUSY_SECONDS = 60
# A materialization takes just over half of one of SQLite's usual pages, which wastes the rest.
_NEW_DATABASE = "PRAGMA page_size = 16384; PRAGMA journal_mode = WAL"


class EventLog(ConsolidatedSqliteEventLogStorage):
    def _init_db(self) -> None:
        Path(self.get_db_path()).parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(self.get_db_path(), timeout=BUSY_SECONDS)) as db:
            db.executescript(_NEW_DATABASE)
        super()._init_db()

    @cached_property
    def _engine(self) -> sqlalchemy.Engine:
        url = sqlalchemy.URL.create("sqlite", database=self.get_db_path())
        engine = sqlalchemy.create_engine(
            url, max_overflow=-1, connect_args={"timeout": BUSY_SECONDS}
        )
        # With a write-ahead log, a power cut may then lose the last events but corrupts nothing.
        sqlalchemy.event.listen(
            engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous=NORMAL")
        )
        return engine

    @cached_property
    def _poller(self) -> SqlPollingEventWatcher:
        """The stock watcher waits for the main file to change, which open connections put off."""
        return SqlPollingEventWatcher(self)

    @contextmanager
    def _connect(self) -> Iterator[sqlalchemy.Connection]:
        with self._engine.begin() as connection:
            yield connection

    def has_table(self, table_name: str) -> bool:
        with self._connect() as connection:
            return self._engine.dialect.has_table(connection, table_name)

    def watch(self, run_id: str, cursor: str | None, callback: Any) -> None:
        self._poller.watch_run(run_id, cursor, callback)

    def end_watch(self, run_id: str, handler: Any) -> None:
        self._poller.unwatch_run(run_id, handler)

    def dispose(self) -> None:
        self._poller.close()
        self._engine.dispose()
