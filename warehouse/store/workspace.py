"""The workspace: one folder that holds a market's settings, tables and Dagster instance."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from ...models.errors import InputError
from .files import replacing

if TYPE_CHECKING:
    from filelock import BaseFileLock

FORMAT_VERSION = 1
_TEMPLATE = Path(__file__).parents[1] / "settings" / "benmore.toml"

# MIGRATIONS[n] turns format n into n + 1. It must be safe to run again after an interruption.
# A new table, or a new column that is optional or has a default, needs no migration.
MIGRATIONS: dict[int, Callable[["Workspace"], None]] = {}


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def at(cls, folder: str | Path | None = None) -> "Workspace":
        """The workspace at `folder`, else $BENMORE_DIR, else ./workspace. It need not exist."""
        chosen = folder or os.environ.get("BENMORE_DIR") or "workspace"
        return cls(Path(chosen).expanduser().resolve())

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

    def lock(self, name: str) -> "BaseFileLock":
        """A lock among processes. The system frees it when its holder dies."""
        from filelock import FileLock

        return FileLock(self.private / "locks" / f"{name}.lock")

    def open(self, *, create: bool = False) -> "Workspace":
        """Check the format, bring it up to date, and mend what a killed run left."""
        if not self.format_file.exists():
            if not create:
                raise InputError(
                    f"{self.root}: no workspace here; make one with `benmore run` or "
                    "`benmore demo`, or name another with --dir"
                )
            self._create()
        if self._format() < FORMAT_VERSION:
            self._migrate()
        for aside in self.private.glob("aside/*"):
            with self.lock(aside.name):
                self.recover(aside.name)
        return self

    def recover(self, day: str) -> None:
        """Put back a day that a killed run had set aside. The caller holds the day's lock."""
        aside = self.private / "aside" / day
        if aside.exists() and not (self.days / day).exists():
            aside.rename(self.days / day)
        shutil.rmtree(aside, ignore_errors=True)

    def _create(self) -> None:
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"{self.root}: a workspace must be a folder, and this is a file")
        self.inbox.mkdir(parents=True, exist_ok=True)
        if not self.settings_file.exists():
            with replacing(self.settings_file) as draft:
                draft.write_bytes(_TEMPLATE.read_bytes())
        self._set_format(FORMAT_VERSION)

    def _format(self) -> int:
        text = self.format_file.read_text(errors="replace").strip()
        if not text.isdecimal() or int(text) < min(MIGRATIONS, default=FORMAT_VERSION):
            raise InputError(f"{self.format_file}: {text[:20]!r} is not a workspace format")
        if int(text) > FORMAT_VERSION:
            raise InputError(
                f"{self.root}: the workspace has format {text}, newer than this Benmore's "
                f"{FORMAT_VERSION}; upgrade Benmore to open it"
            )
        return int(text)

    def _set_format(self, version: int) -> None:
        with replacing(self.format_file) as draft:
            draft.write_text(f"{version}\n")

    def _migrate(self) -> None:
        with self.lock("format"):
            for version in range(self._format(), FORMAT_VERSION):
                MIGRATIONS[version](self)
                self._set_format(version + 1)
