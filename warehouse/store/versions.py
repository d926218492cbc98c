"""Fingerprints of values, files and Benmore's own code."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_WAREHOUSE = Path(__file__).resolve().parents[1]
_MODELS = _WAREHOUSE.parent / "models"


def digest(*values: object) -> str:
    """A short fingerprint of values whose `repr` is the same in every process."""
    return hashlib.sha256(repr(values).encode()).hexdigest()[:20]


def file_digest(files: Iterable[Path]) -> str:
    """A fingerprint of the files' names and contents, wherever they lie."""
    parts = []
    for file in sorted(files):
        with file.open("rb") as stream:
            parts.append((file.name, hashlib.file_digest(stream, "sha256").hexdigest()))
    return digest(parts)


@cache
def model_version() -> str:
    """Changes with the code of `models/`, so that no result outlives a corrected rule."""
    return file_digest(_MODELS.rglob("*.py"))


@cache
def warehouse_version() -> str:
    """Changes with any reader, table definition or SQL file."""
    code = [*_WAREHOUSE.rglob("*.py"), *_WAREHOUSE.rglob("*.sql")]
    return digest(model_version(), file_digest(code))
