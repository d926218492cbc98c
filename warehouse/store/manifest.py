"""The list that each day keeps of its files, by which a lost or damaged one is known."""

import json
import os
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from ...models.errors import InputError
from .files import flush

MANIFEST = "files.json"
_PARQUET = b"PAR1"  # begins and ends every Parquet file


class Stamp(NamedTuple):
    size: int
    crc32: int

    @classmethod
    def of(cls, data: bytes) -> "Stamp":
        return cls(len(data), zlib.crc32(data))


UNKNOWN = Stamp(-1, 0)
"""Stands for a file that was already damaged, missing or foreign when it was first listed."""


class Damage(NamedTuple):
    """`name` is the file's path in the day's `folder`."""

    folder: Path
    name: str
    fault: str

    @property
    def path(self) -> Path:
        return self.folder / self.name

    @property
    def table(self) -> str:
        return self.name.partition("/")[0]

    def __str__(self) -> str:
        return f"{self.path} {self.fault}"


class DamageError(InputError):
    def __init__(self, damage: Damage) -> None:
        super().__init__(f"{damage}; repair it with `benmore check --repair`")
        self.damage = damage


def read_manifest(folder: Path, only: Collection[str] | None = None) -> dict[str, Stamp] | None:
    """None if there is no list that can be read, as in a workspace of format 1."""
    try:
        listed = json.loads((folder / MANIFEST).read_bytes())
        return {
            name: Stamp(*stamp)
            for name, stamp in listed.items()
            if only is None or name.partition("/")[0] in only
        }
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        return None


def write_manifest(folder: Path, files: Mapping[str, Stamp]) -> None:
    (folder / MANIFEST).write_bytes(json.dumps(files, sort_keys=True).encode())
    flush(folder / MANIFEST)


def present_files(folder: Path, only: Collection[str] | None = None) -> dict[str, os.DirEntry[str]]:
    """The files that the views would read, by their paths in the day's folder."""
    tables = [each for each in os.scandir(folder) if each.is_dir()] if folder.is_dir() else []
    return {
        f"{table.name}/{file.name}": file
        for table in tables
        if only is None or table.name in only
        for file in os.scandir(table)
        if file.name.endswith(".parquet")
    }


def first_stamp(file: Path) -> Stamp:
    """The stamp of a file that is in no list."""
    data = file.read_bytes()
    return Stamp.of(data) if data.startswith(_PARQUET) and data.endswith(_PARQUET) else UNKNOWN


def find_damage(
    folder: Path, tables: Collection[str] | None = None, *, contents: bool = False
) -> list[Damage]:
    """What is wrong with a day's files, judged by their sizes or also by their `contents`."""
    listed, present = read_manifest(folder, tables), present_files(folder, tables)
    if listed is None:
        faults = {name: "is cut short" for name, file in present.items() if not _ends_well(file)}
    else:
        faults = dict.fromkeys(present.keys() - listed.keys(), "was not stored by Benmore")
        for name, stamp in listed.items():
            if name not in present:
                faults[name] = "is missing"
            elif fault := fault_of(stamp, present[name].stat().st_size):
                faults[name] = fault
            elif contents and Stamp.of(Path(present[name]).read_bytes()) != stamp:
                faults[name] = CHANGED
    return [Damage(folder, name, fault) for name, fault in sorted(faults.items())]


CHANGED = "has changed since it was stored"


def fault_of(stamp: Stamp, size: int) -> str | None:
    if stamp == UNKNOWN:
        return "is cut short, or was not stored by Benmore"
    if size < stamp.size:
        return f"is cut short, to {size:,} of {stamp.size:,} bytes"
    return CHANGED if size > stamp.size else None


def _ends_well(file: os.DirEntry[str]) -> bool:
    with open(file, "rb") as stream:
        stream.seek(max(0, file.stat().st_size - len(_PARQUET)))
        return stream.read() == _PARQUET
