"""`benmore sql`."""

import codecs
import errno
import os
import shutil
import sys
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from ...models.errors import InputError
from ...warehouse.store.files import replacing
from ...warehouse.store.workspace import Workspace
from .options import Dir

# Each reads ahead by about 12 MB.
MOST_THREADS = 16


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    parquet = "parquet"


def sql(
    query: Annotated[str, typer.Argument(help="DuckDB SQL, or - to read it from standard input.")],
    style: Annotated[
        Format | None,
        typer.Option(
            "--format",
            case_sensitive=False,
            help="Output format; by default the file ending of --output, or else table.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the answer to this file, once it is complete."),
    ] = None,
    folder: Dir = None,
) -> None:
    """Query the warehouse. "SHOW TABLES" lists what it holds."""
    ending = output.suffix[1:].lower() if output else ""
    style = style or Format.__members__.get(ending, Format.table)
    if style is Format.parquet and not output:
        raise InputError("--format parquet needs a file, as in --output prices.parquet")
    text = _standard_input() if query == "-" else query
    workspace = Workspace.at(folder).open()
    with TemporaryDirectory(prefix="benmore-", ignore_cleanup_errors=True) as scratch:
        spill, spool = Path(scratch, "spill"), Path(scratch, "answer")
        if output:
            with replacing(_destination(workspace, output)) as draft:
                _write(workspace, text, style, draft, spill)
        else:
            _write(workspace, text, style, spool, spill)
            _print(spool)


def _write(workspace: Workspace, text: str, style: Format, file: Path, spill: Path) -> None:
    import duckdb

    from ...warehouse.store.query import retrying
    from .printing import export

    write = {
        Format.table: export.write_table,
        Format.csv: export.write_csv,
        Format.json: export.write_json,
        Format.parquet: export.write_parquet,
    }[style]

    def read(db: duckdb.DuckDBPyConnection) -> None:
        """It may be called again, and then writes the file anew."""
        if not db.extract_statements(text):
            raise InputError("the query is empty")
        # DuckDB would spill beside the catalog, and the workspace may be read-only.
        db.execute("SET temp_directory = ?", [str(spill)])
        db.execute("SET threads = least(current_setting('threads'), ?)", [MOST_THREADS])
        write(db, db.sql(text), file)

    try:
        retrying(workspace, read, own_views=True, sql=text)
    except duckdb.Error as error:
        raise InputError(str(error)) from None
    except RuntimeError as error:
        if str(error) == "Query interrupted":  # DuckDB's form of Ctrl-C
            raise KeyboardInterrupt from None
        raise


def _standard_input() -> str:
    """Windows saves text as UTF-8 with a mark at its start, as UTF-16, or in its code page."""
    data = sys.stdin.buffer.read()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ["utf-16"] if is_wide else ["utf-8-sig", sys.stdin.encoding]:
        with suppress(UnicodeDecodeError):
            return data.decode(encoding).replace("\r\n", "\n")
    raise InputError("standard input: save the query as UTF-8")


def _destination(workspace: Workspace, output: Path) -> Path:
    path = output.expanduser().resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"--output {output}: name a file; this is a folder, a pipe or a device")
    files = (workspace.catalog, workspace.settings_file, workspace.format_file)
    folders = (workspace.days, workspace.private, workspace.dagster_home, workspace.downloads)
    if any(map(path.is_relative_to, files + folders)):
        raise InputError(f"--output {output}: the workspace keeps its own data there")
    return path


def _print(file: Path) -> None:
    """A reader that has had enough, as `head` soon has, is no fault."""
    try:
        with file.open(encoding="utf-8", newline="") as answer:
            shutil.copyfileobj(answer, sys.stdout)
        sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows' word for it
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
