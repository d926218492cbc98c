"""The workspace: one folder that holds a market's settings, tables and Dagster instance."""

import os
from collections.abc import Callable
from pathlib import Path

from ...models.errors import InputError
from .files import replacing
from .layout import Layout
from .publishing import recover

FORMAT_VERSION = 2
_TEMPLATE = Path(__file__).parents[1] / "settings" / "benmore.toml"


def _to_format_2(workspace: Layout) -> None:
    from .upgrades import to_format_2  # it imports Polars, which a query does without

    to_format_2(workspace)


# MIGRATIONS[n] turns format n into n + 1. It must be safe to run again after an interruption.
# A new table, or a new column that is optional or has a default, needs no migration.
MIGRATIONS: dict[int, Callable[[Layout], None]] = {1: _to_format_2}


class Workspace(Layout):
    @classmethod
    def at(cls, folder: str | Path | None = None) -> "Workspace":
        """The workspace at `folder`, else $BENMORE_DIR, else ./workspace. It need not exist."""
        chosen = folder or os.environ.get("BENMORE_DIR") or "workspace"
        root = Path(chosen).expanduser().resolve()
        # DuckDB takes the one for /, and the other for the end of a database's name.
        for sign, name in (("\\", "a backslash"), ("?", "a question mark")):
            if any(sign in part for part in root.parts[1:]):
                raise InputError(
                    f"{root}: DuckDB cannot keep a database at a path with {name} ({sign}); "
                    "rename that folder, or name another with --dir"
                )
        return cls(root)

    def open(self, *, create: bool = False) -> "Workspace":
        """Check the format, bring it up to date, and mend what a killed run left.

        A read-only workspace is read in the format that it has.
        """
        if not self.format_file.exists():
            if not create:
                raise InputError(
                    f"{self.root}: no workspace here; make one with `benmore run` or "
                    "`benmore demo`, or name another with --dir"
                )
            self._create()
        if not self.is_current and not self.is_read_only:
            self._migrate()
        recover(self)
        return self

    @property
    def is_current(self) -> bool:
        return self._format() == FORMAT_VERSION

    def _create(self) -> None:
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"{self.root}: a workspace must be a folder, and this is a file")
        self.inbox.mkdir(parents=True, exist_ok=True)
        if not self.settings_file.exists():
            with replacing(self.settings_file) as draft:
                draft.write_bytes(_TEMPLATE.read_bytes())
        # Days without the file may be of any format, and every migration can be run again.
        self._set_format(min(MIGRATIONS) if self.dates() else FORMAT_VERSION)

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
