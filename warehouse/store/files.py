"""Putting files and folders in place in one step."""

import ctypes
import os
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

_CURRENT_FOLDER = -100  # AT_FDCWD
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS

# Windows will not rename or delete a file that another program has open.
WAIT_SECONDS = 60.0


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden file to write. It becomes `path` only if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield draft
        flush(draft)
        move(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """Have the file reach the disk, so that a power cut cannot leave it named but empty."""
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())


def move(source: Path, target: Path) -> None:
    """Rename, in place of any file of that name."""
    _when_free(target if target.exists() else source, lambda: os.replace(source, target))


def remove(path: Path) -> None:
    _when_free(path, lambda: path.unlink(missing_ok=True))


def wait_until_free(path: Path) -> None:
    """Renaming a file to itself changes nothing, and fails just where any other rename would."""
    if path.exists():
        move(path, path)


def _when_free(path: Path, action: Callable[[], None]) -> None:
    deadline, pause = time.monotonic() + WAIT_SECONDS, 0.001
    while True:
        try:
            return action()
        except PermissionError:
            if not os.access(path.parent, os.W_OK):
                raise
            if time.monotonic() > deadline:
                held = f"{path} is open in another program, or is write-protected"
                raise PermissionError(f"{held}; free it and try again") from None
        time.sleep(pause)
        pause = min(2 * pause, 0.05)


def exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step. False if this system or file system cannot."""
    if sys.platform == "win32":
        return False
    libc = ctypes.CDLL(None)
    first, second = os.fsencode(one), os.fsencode(other)
    if hasattr(libc, "renameat2"):
        return libc.renameat2(_CURRENT_FOLDER, first, _CURRENT_FOLDER, second, _EXCHANGE) == 0
    return hasattr(libc, "renamex_np") and libc.renamex_np(first, second, _EXCHANGE) == 0
