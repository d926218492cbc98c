"""Where things lie in a workspace, and the locks on them."""

import errno
import os
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ...models.errors import InputError

if TYPE_CHECKING:
    from filelock import BaseFileLock


@dataclass(frozen=True)
class Layout:
    """Queries read only the dates in `scope`, if it is set. `said` holds the warnings given."""

    root: Path
    scope: tuple[date, ...] | None = None
    said: set[str] = field(default_factory=set, compare=False, repr=False)

    @property
    def settings_file(self) -> Path:
        return self.root / "benmore.toml"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def downloads(self) -> Path:
        return self.root / "downloads"

    @property
    def catalog(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def days(self) -> Path:
        return self.root / "days"

    @property
    def empty_day(self) -> Path:
        """Holds a file with no rows for each table."""
        return self.days / "0"

    @property
    def undated(self) -> Path:
        """Holds the tables that belong to no one date."""
        return self.days / "undated"

    @property
    def damaged(self) -> Path:
        """Where a repair puts the files that it takes out."""
        return self.root / "damaged"

    @property
    def dagster_home(self) -> Path:
        return self.root / "dagster"

    @property
    def private(self) -> Path:
        """Locks, drafts and version stamps."""
        return self.root / ".benmore"

    @property
    def format_file(self) -> Path:
        return self.root / "format-version"

    def dates(self) -> list[date]:
        """The trading dates that have anything stored."""
        return sorted(date.fromisoformat(day.name) for day in self.days.glob("????-??-??"))

    def on(self, dates: Iterable[date]) -> Self:
        """The same workspace, in which queries see these dates alone."""
        return replace(self, scope=tuple(dates))

    @cached_property
    def is_read_only(self) -> bool:
        """Found by trying, since on Windows and on network shares the permissions do not tell."""
        probe = self.private / "locks" / "probe"
        try:
            probe.parent.mkdir(parents=True, exist_ok=True)
            os.close(os.open(probe, os.O_WRONLY | os.O_CREAT, 0o666))
        except OSError as error:
            return error.errno in (errno.EROFS, errno.EACCES, errno.EPERM)
        return False

    def lock(self, name: str) -> "BaseFileLock":
        """A lock among processes. The system frees it when its holder dies."""
        from filelock import FileLock

        if self.is_read_only:
            raise InputError(
                f"{self.root}: the workspace is read-only, and this would change it; "
                "`sql`, `explain`, `status`, `check` and `report --output` work here"
            )
        return FileLock(self.private / "locks" / f"{name}.lock")

    def lock_to_read(self, name: str) -> AbstractContextManager[object]:
        """The lock, where one can be taken."""
        return nullcontext() if self.is_read_only else self.lock(name)
