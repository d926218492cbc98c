"""The what-ifs whose stored results are of an earlier version of their keys or files."""

import sys
from collections.abc import Sequence
from datetime import date

from ..models.errors import InputError
from ..warehouse.store.query import narrow_query
from ..warehouse.store.sql_files import read_sql
from ..warehouse.store.workspace import Workspace


def edited_what_ifs(workspace: Workspace, dates: Sequence[date]) -> dict[date, list[str]]:
    stored = narrow_query(workspace, read_sql("what_if_fingerprints"), dates)
    if stored.is_empty():
        return {}
    from ..warehouse.settings import load_settings  # slow to import

    try:
        own = load_settings(workspace.settings_file).own
    except InputError as error:
        print(f"warning: what-ifs are not checked for edits: {error}", file=sys.stderr)
        return {}
    current = {name: what_if.fingerprint() for name, what_if in own.items()}
    edited: dict[date, set[str]] = {}
    for day, name, fingerprint in stored.rows():
        if current.get(name, fingerprint) != fingerprint:
            edited.setdefault(day, set()).add(name)
    return {day: sorted(names) for day, names in edited.items()}
