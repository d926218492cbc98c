"""Telling which files in the inbox have finished being written."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ...models.errors import InputError
from ..readers import find_sources, source_files
from ..readers.published.final_prices import is_price_file
from ..readers.published.supply_points import is_supply_points_file
from ..readers.typed.sheets import is_visible
from .versions import digest

# What browsers and transfer programs call a file until it is whole.
_UNFINISHED = (".part", ".partial", ".filepart", ".crdownload", ".download")


class Sighting(NamedTuple):
    """`since` is when this state was first seen: a copied file may bear any time of its own."""

    state: str | None
    since: float
    is_taken: bool = False


def look(
    inbox: Path, earlier: Mapping[str, Sighting], now: float, quiet_seconds: float
) -> tuple[dict[str, Sighting], list[str]]:
    """What is in the inbox, by its path there, and which of it is newly ready.

    A market or a file is ready once two looks, `quiet_seconds` or more apart, find it the same.
    """
    seen = {name: sighting for name, sighting in earlier.items() if (inbox / name).exists()}
    ready = []
    for path in _contents(inbox):
        name, state = path.relative_to(inbox).as_posix(), state_of(path)
        last = seen.get(name)
        if last is None or last.state != state:
            seen[name] = Sighting(state, now)
        elif state and not last.is_taken and now - last.since >= quiet_seconds:
            seen[name] = last._replace(is_taken=True)
            ready.append(name)
    return seen, ready


def state_of(path: Path) -> str | None:
    """A fingerprint of the files' sizes and times. None if they are plainly unfinished."""
    try:
        files = {file.name: file.stat() for file in source_files(path)}
        if path.is_dir():
            unfinished = any(file.suffix.lower() in _UNFINISHED for file in path.iterdir())
        else:
            unfinished = any(path.with_name(path.name + end).exists() for end in _UNFINISHED)
    except OSError:
        return None
    if unfinished or not any(status.st_size for status in files.values()):
        return None
    return digest(
        [(name, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for name, each in files.items()]
    )


def _contents(inbox: Path) -> list[Path]:
    """Prices come first, so that a market that arrives with them is checked against them."""
    published = [
        path
        for path in sorted(inbox.rglob("*"))
        if (is_price_file(path) or is_supply_points_file(path))
        and all(is_visible(Path(part)) for part in path.relative_to(inbox).parts)
    ]
    try:
        markets = find_sources([inbox])
    except InputError:
        return published
    return published + [_within(inbox, path) for path in markets]


def _within(inbox: Path, path: Path) -> Path:
    """The inbox may be a link to a folder elsewhere."""
    return path if path.is_relative_to(inbox) else inbox / path.relative_to(inbox.resolve())
