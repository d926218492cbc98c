"""Loading a day's sources again after the loss of an input file."""

from contextlib import suppress
from datetime import date
from pathlib import Path

from ...models.errors import InputError
from ..readers import source_files
from ..schemas.records import SOURCE_HASHES
from .days import reading
from .ingest import ingest, is_hash_of, staging
from .inputs import sources_to_reload
from .layout import Layout
from .versions import file_digest


def reload_sources(workspace: Layout, trading_date: date) -> list[str]:
    """Load each that is still where it was, and as it was. Returns what the user should be told."""
    with reading(workspace, trading_date) as day:
        wanted = sources_to_reload(day)
        records = day.read(SOURCE_HASHES).rows(named=True) if wanted else []
    notes = []
    for record in (each for each in records if each["source"] in wanted):
        name = record["source"]
        places = (record["path"], workspace.downloads / name, workspace.inbox / name)
        for path in map(Path, filter(None, places)):
            with suppress(OSError, InputError):
                if is_hash_of(record["file_hash"], file_digest(source_files(path))):
                    with staging(workspace, [path], name=name) as (source,):
                        notes += ingest(workspace, source)
                    notes.append(f"{trading_date}: the input of {name} is loaded again from {path}")
                    break
    return notes


def must_reload(trading_date: date, sources: list[str]) -> str:
    return (
        f"{trading_date}: the stored input of {' and '.join(sources)} was damaged, and its file "
        "has moved or changed; load it again with `benmore run PATH`"
    )
