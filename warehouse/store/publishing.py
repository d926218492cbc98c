"""Putting a draft of a day in its place, so that no query sees a part of the change.

Where the file system can, the two folders are swapped in one step. Elsewhere the draft is first
renamed to `pending`, which commits it, and its files are then moved in one by one. After a kill,
the next command moves the rest.

Every view also reads the *token*, a file with no rows, before and after a table's own files. It is
renamed at each change, and has no name that the views match while files are being moved. So a
query that a change overtakes fails. Benmore's own queries compare its name, and ask again.
"""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .files import exchange, move, remove, replacing, wait_until_free
from .layout import Layout
from .manifest import MANIFEST, present_files, read_manifest

# The name is all that DuckDB's message will show.
TOKENS = "a-run-was-storing-results-so-ask-again"
_SETTLED, _SWAPPING, _MOVING = "parquet", "swapping.parquet", "moving"


def publish(workspace: Layout, draft: Path, folder: Path) -> None:
    """`draft` holds the new files, and the list of all. The caller holds the day's lock."""
    if not folder.exists():
        folder.parent.mkdir(exist_ok=True)
        with holding_still(workspace), _changing(workspace, _SWAPPING):
            move(draft, folder)
        return
    changes = _changes(draft, folder)
    if _link_the_rest(draft, folder):
        with holding_still(workspace), _changing(workspace, _SWAPPING):
            if exchange(draft, folder):
                return
    # A reader that never lets go must stop this change before it has begun, and not halfway.
    for name in changes:
        wait_until_free(folder / name)
    with holding_still(workspace):
        _pending(workspace).mkdir(exist_ok=True)
        move(draft, _pending(workspace) / folder.name)
        _finish(workspace)


@contextmanager
def holding_still(workspace: Layout) -> Iterator[None]:
    """No day changes until the block ends, and none is half changed."""
    with workspace.lock("publishing"):
        _finish(workspace)
        yield


def recover(workspace: Layout) -> None:
    """Finish what a killed run had committed."""
    if not workspace.is_read_only and not is_settled(workspace):
        with holding_still(workspace):
            pass


def moment(workspace: Layout) -> str:
    """A name that changes whenever any day does."""
    return " ".join(token.name for token in _tokens(workspace))


def is_settled(workspace: Layout) -> bool:
    return not is_moving(workspace) and _SWAPPING not in moment(workspace)


def is_moving(workspace: Layout) -> bool:
    """Whether some day may be half changed."""
    return any(_pending(workspace).glob("*")) or _MOVING in moment(workspace)


def has_token(workspace: Layout, data: bytes) -> bool:
    with suppress(FileNotFoundError):
        return [token.read_bytes() for token in _tokens(workspace)] == [data]
    return False


def make_token(workspace: Layout, data: bytes) -> None:
    with holding_still(workspace):
        if has_token(workspace, data):  # a run was only renaming it
            return
        for token in _tokens(workspace):
            remove(token)
        with replacing(workspace.empty_day / TOKENS / _name(_SETTLED)) as draft:
            draft.write_bytes(data)


def _pending(workspace: Layout) -> Path:
    return workspace.private / "pending"


def _tokens(workspace: Layout) -> list[Path]:
    return sorted((workspace.empty_day / TOKENS).glob("[!.]*"))


def _name(state: str) -> str:
    return f"{uuid.uuid4().hex[:12]}.{state}"


def _set(workspace: Layout, state: str) -> None:
    for token in _tokens(workspace):
        move(token, token.with_name(_name(state)))


@contextmanager
def _changing(workspace: Layout, state: str) -> Iterator[None]:
    _set(workspace, state)
    try:
        yield
    finally:
        _set(workspace, _SETTLED)


def _changes(draft: Path, folder: Path) -> list[str]:
    """The day's files that the draft replaces or removes."""
    staying = (read_manifest(draft) or {}).keys() - present_files(draft).keys()
    return [name for name in (*present_files(folder), MANIFEST) if name not in staying]


def _link_the_rest(draft: Path, folder: Path) -> bool:
    """Make the draft a whole day, with hard links. False if that is of no use or cannot be done."""
    probes = draft.with_name(f"{draft.name}.a"), draft.with_name(f"{draft.name}.b")
    try:
        for probe in probes:
            probe.mkdir(exist_ok=True)
        if not exchange(*probes):
            return False
        staying = (read_manifest(draft) or {}).keys() - present_files(draft).keys()
        for name in staying & present_files(folder).keys():
            (draft / name).parent.mkdir(exist_ok=True)
            os.link(folder / name, draft / name)
    except OSError:
        return False
    finally:
        for probe in probes:
            shutil.rmtree(probe, ignore_errors=True)
    return True


def _finish(workspace: Layout) -> None:
    """Each step can be done again. The list moves last, so it shows that the rest is done."""
    if is_settled(workspace):
        return
    _set(workspace, _MOVING)
    for draft in list(_pending(workspace).glob("*")):
        folder = workspace.days / draft.name
        if (listed := read_manifest(draft)) is not None:
            for name in present_files(draft):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                move(draft / name, folder / name)
            for name in present_files(folder).keys() - listed.keys():
                remove(folder / name)
            move(draft / MANIFEST, folder / MANIFEST)
        shutil.rmtree(draft)
    _set(workspace, _SETTLED)
