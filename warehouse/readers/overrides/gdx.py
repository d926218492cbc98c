"""The records of an override file in GDX: one parameter for each kind."""

import re
from collections.abc import Iterator
from pathlib import Path

from ....models.errors import InputError
from ....models.names import suggest
from ..gdx.symbols import read_symbols
from .layout import KINDS
from .records import Record

_OLDER = re.compile(r"(?i)[a-z]+overrides|.*ovrd.*")


def gdx_records(path: Path) -> Iterator[Record]:
    frames, kinds = read_symbols(path), {kind.symbol: kind for kind in KINDS}
    if older := [name for name in frames if _OLDER.fullmatch(name)]:
        raise InputError(
            f"{path.name}: {', '.join(older[:3])} is in the older layout of vSPD 4 and before, "
            "which is not read; enter the overrides in vSPD 5's workbook, vSPD_Overrides.xlsx"
        )
    if not any(name.lower() in kinds for name in frames):
        raise InputError(
            f"{path.name}: not an override file: it has no symbol such as {min(kinds)}"
        )
    for name, frame in frames.items():
        if frame.is_empty():
            continue
        if (kind := kinds.get(name.lower())) is None:
            raise InputError(f"{path.name}: no override is named {name}{suggest(name, kinds)}")
        if frame.width != len(kind.columns) + 2:
            wanted = ", ".join(["When", *kind.columns])
            raise InputError(f"{path.name}: {name} must be a parameter over {wanted}")
        for number, (*labels, value) in enumerate(frame.iter_rows(), 1):
            yield Record(kind, f"symbol {name}, record {number}", labels, value)
