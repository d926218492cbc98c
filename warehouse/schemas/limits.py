"""Limits on the size of the work, well above real use. Past them a run is refused at once."""

from pathlib import Path

from ...models.errors import InputError

MAX_GDX_BYTES = 1_000_000_000
MAX_TEXT_BYTES = 250_000_000
MAX_BUSES = 200_000
MAX_PERIODS = 20_000
MAX_ROWS = 30_000_000
MAX_DRAWS = 10_000


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is over the limit of {limit:,}")


def check_file_size(path: Path) -> None:
    limit = MAX_GDX_BYTES if path.suffix.lower() == ".gdx" else MAX_TEXT_BYTES
    check_count(path.stat().st_size, limit, f"bytes in {path.name}")
