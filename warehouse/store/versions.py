"""The versions of Benmore's answers, and fingerprints of values, files and its own code."""

import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

# Raise a step's version when, and only when, its answers change. Its stored results are then stale:
# they stay, and the next run that asks for them makes them again. To spare those that the change
# cannot touch, give them the new version in a migration, as upgrades.py does.
RESULT_VERSIONS = {
    "conversion": 1,
    "what_if": 1,
    "clearing": 2,
    "explain": 2,
    "sensitivity": 2,
    "equilibrium": 2,
}
# The same for the readers. A source that an earlier version read is read again when it is next run.
READER_VERSION = 3

_WAREHOUSE = Path(__file__).resolve().parents[1]
_MODELS = _WAREHOUSE.parent / "models"


def digest(*values: object) -> str:
    """A short fingerprint of values whose `repr` is the same in every process."""
    return hashlib.sha256(repr(values).encode()).hexdigest()[:20]


def settings_digest(value: object) -> str:
    """A fingerprint of settings, which one added since the first release leaves alone until set.

    Declare such a setting with `repr=False`, and with the default that keeps the earlier answers.
    """
    added = list(_added_settings(value))
    return digest(value, added) if added else digest(value)


def _added_settings(value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, list | tuple):
        for item in value:
            yield from _added_settings(item)
        return
    kind = type(value)
    fields = getattr(kind, "model_fields", None) or getattr(kind, "__dataclass_fields__", {})
    for name, field in fields.items():
        own = getattr(value, name)
        if not field.repr and own != field.default:
            yield name, own
        yield from _added_settings(own)


def file_digest(files: Iterable[Path]) -> str:
    """A fingerprint of the files' names and contents, wherever they lie."""
    parts = []
    for file in sorted(files):
        with file.open("rb") as stream:
            parts.append((file.name, hashlib.file_digest(stream, "sha256").hexdigest()))
    return digest(parts)


@cache
def model_version() -> str:
    """Changes with the code of `models/`, for what can be made again at no loss."""
    return file_digest(_MODELS.rglob("*.py"))


@cache
def warehouse_version() -> str:
    """Changes with that, and with any reader, table definition or SQL file."""
    code = [*_WAREHOUSE.rglob("*.py"), *_WAREHOUSE.rglob("*.sql")]
    return digest(model_version(), file_digest(code))
