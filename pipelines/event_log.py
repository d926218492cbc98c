"""Dagster's single-file SQLite event log, with its connections kept open.

The stock class makes a new SQLAlchemy engine, and so compiles its statements again, for each
query. At two events a partition that costs as much as clearing a small case.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import sqlalchemy
import sqlalchemy.event
from dagster._core.storage.event_log import (
    ConsolidatedSqliteEventLogStorage,
    SqlEventLogStorageMetadata,
)
from dagster._core.storage.event_log.polling_event_watcher import SqlPollingEventWatcher

from .automation.databases import BUSY_SECONDS, address, finish


class EventLog(ConsolidatedSqliteEventLogStorage):
    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        super().__init__(base_dir, inst_data)
        file = Path(self.get_db_path())
        finish(file, SqlEventLogStorageMetadata, self.reindex_events, self.reindex_assets)

    def _init_db(self) -> None:
        """Dagster calls this only where there is no file, so a half-made one would stay so."""

    @cached_property
    def _engine(self) -> sqlalchemy.Engine:
        url = address(Path(self.get_db_path()))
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
