"""The program that runs a what-if's SQL, in a DuckDB that can reach nothing but its own tables.

It has a process to itself, so that SQL which runs away takes nothing else with it. It reads one
pickled request and writes pickled messages, and imports nothing of Benmore's.
"""

import os
import pickle
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import duckdb

_CLOSED: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "allow_community_extensions": False,
    "allow_persistent_secrets": False,
    "python_enable_replacements": False,
    "temp_directory": "",
    "threads": 1,  # so that sums, and the order of rows, are the same each time
}
_CHANGING = ("UPDATE", "INSERT", "DELETE", "MERGE_INTO")
_HELPER = re.compile(r"CREATE\s+(OR\s+REPLACE\s+)?(TEMP\w*\s+)?(TABLE|VIEW|MACRO|FUNCTION)\b", re.I)
_LEADING_COMMENTS = re.compile(r"\A(\s|;|--[^\n]*|/\*.*?\*/)*", re.DOTALL)
_ALLOWED = (
    "a what-if may only UPDATE, INSERT, DELETE, MERGE, SELECT, or CREATE a table, view or macro"
)


def messages(request: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each statement's text as it starts and its count of rows as it ends; then the tables."""
    db = duckdb.connect(config=_CLOSED | {"memory_limit": f"{request['memory_mb']}MB"})
    for name, (columns, rows) in request["tables"].items():
        db.register("_rows", rows)
        db.execute(f'CREATE TABLE "{name}" {columns or "AS FROM _rows LIMIT 0"}')
        db.execute(f'INSERT INTO "{name}" FROM _rows')
        db.unregister("_rows")
    for name in request["absent"]:  # they are here for DuckDB's "did you mean"
        db.execute(f"CREATE VIEW \"{name}\" AS SELECT error('write the name {name} in full')")
    db.execute("SELECT setseed(0); SET TimeZone = 'UTC'; SET lock_configuration = true")
    for statement in db.extract_statements(request["sql"])[: request["last"]]:
        text, kind = _LEADING_COMMENTS.sub("", statement.query), statement.type.name
        yield "started", text
        if kind not in (*_CHANGING, "SELECT") and not _HELPER.match(text):
            raise duckdb.PermissionException(_ALLOWED)
        given = {name.lower(): value for name, value in request["parameters"].items()}
        if unknown := {name for name in statement.named_parameters if name.lower() not in given}:
            raise duckdb.BinderException(f"${min(unknown)} is not among its parameters")
        values = {name: given[name.lower()] for name in statement.named_parameters}
        answer = db.execute(text, values).fetchall()
        yield "ended", len(answer) if "RETURNING" in text.upper() else _count(kind, answer)
    yield "tables", {name: db.table(name).to_arrow_table() for name in request["wanted"]}


def _count(kind: str, answer: list[Any]) -> int | None:
    return answer[0][0] if kind in _CHANGING else None


def main() -> None:
    request = pickle.load(sys.stdin.buffer)
    # Its parent stops it sooner, unless the parent has been killed.
    timer = threading.Timer(request["seconds"] + 10, os._exit, [1])
    timer.daemon = True
    timer.start()
    with suppress(ImportError, ValueError, OSError):  # DuckDB's own limit misses some memory
        import resource

        most = 3 * request["memory_mb"] * 2**20
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))

    def send(*message: Any) -> None:
        pickle.dump(message, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    try:
        for message in messages(request):
            send(*message)
    except (duckdb.Error, MemoryError) as error:
        send("failed", (type(error).__name__, str(error)))


if __name__ == "__main__":
    main()
