"""Opening the catalog. This module starts quickly: it imports Polars only to make a catalog."""

import atexit
import re
import shutil
import tempfile
import uuid
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

import duckdb

from .files import move, replacing
from .layout import Layout
from .manifest import Damage, DamageError, find_damage, read_manifest
from .patterns import BLANK, table_files
from .publishing import TOKENS, has_token, make_token
from .versions import RESULT_VERSIONS, digest, warehouse_version

# DuckDB's words for a file that is open elsewhere: on POSIX, on Windows, and in this process.
_IN_USE = ("Conflicting lock", "already open", "used by another process", "different configuration")


class Catalogs(NamedTuple):
    """`files` are those that are up to date. The last is private, so no shell locks it."""

    workspace: Layout
    empty_day: Path
    files: list[Path]

    def open(self, own_views: bool = False) -> duckdb.DuckDBPyConnection:
        workspace, (*public, twin), db = self.workspace, self.files, None
        if own_views and public:
            with suppress(duckdb.Error):
                db = duckdb.connect(public[0], read_only=True)
        try:
            db = db or duckdb.connect(twin, read_only=True)
        except duckdb.Error:
            raise DamageError(Damage(twin.parent, twin.name, "cannot be opened")) from None
        if workspace.is_read_only:
            db.execute("SET temp_directory = ?", [str(_scratch() / "spill")])
        return db

    def choose(
        self,
        db: duckdb.DuckDBPyConnection,
        dates: Collection[date] | None,
        damage: Sequence[Damage],
        only: Collection[str] | None = None,
    ) -> None:
        """Have the tables hold the rows of these dates, or of all, but for the damaged files."""
        workspace = self.workspace
        if dates is not None or damage or workspace.is_read_only:
            chosen = workspace.dates() if dates is None else dates
            files = table_files(workspace, self.empty_day, chosen, damage, only)
            named = [list(files), list(files.values())]
            db.execute("SET VARIABLE benmore_files = map(?, ?)", named)


def names_behind(db: duckdb.DuckDBPyConnection, sql: str) -> set[str]:
    """Every word of a query and of the views that it names, among them the tables that it reads."""
    views = dict(db.sql("SELECT lower(view_name), sql FROM duckdb_views()").fetchall())
    found, texts = {"_ledger", "_case_hashes"}, [sql]
    while texts:
        text = texts.pop().lower()
        found.update(re.findall(r"\w+", text))
        texts += [views.pop(name) for name in list(views) if name in text]
    return found


def catalogs_of(workspace: Layout) -> Catalogs:
    """A read-only workspace's own will do wherever they were made, as the files are named to them.

    If another version of Benmore made them, a temporary one stands in.
    """
    if not workspace.is_read_only:
        return Catalogs(workspace, workspace.empty_day, refresh_catalog(workspace))
    version = _code_version()
    twins = sorted(workspace.private.glob(f"catalog-{version}-*.duckdb"))
    if twins and _is_whole(workspace.empty_day):
        public = [workspace.catalog] * _published(workspace).startswith(version)
        return Catalogs(workspace, workspace.empty_day, public + twins[:1])
    stand_in = Layout(_scratch())
    return Catalogs(workspace, stand_in.empty_day, refresh_catalog(stand_in)[-1:])


def refresh_catalog(workspace: Layout) -> list[Path]:
    """Remake the views if the workspace has moved or Benmore has changed.

    Returns the catalogs that are up to date: warehouse.duckdb, unless a shell has kept it locked,
    and a private twin that no shell locks.
    """
    version = f"{_code_version()}-{digest(str(workspace.root))}"
    twin = workspace.private / f"catalog-{version}.duckdb"

    def is_ready() -> bool:
        return (
            twin.exists()
            and _is_whole(workspace.empty_day)
            and has_token(workspace, _blank(workspace))
        )

    if not (is_ready() and _published(workspace) == version):
        from . import catalog

        with workspace.lock("catalog"):
            if not is_ready():
                catalog.write_empty_day(workspace.empty_day)
                make_token(workspace, _blank(workspace))
            if not twin.exists():
                catalog.build_twin(workspace, twin)
                _forget_twins(workspace, but=twin)
            if _published(workspace) != version and catalog.publish(workspace, twin):
                with replacing(_stamp(workspace)) as draft:
                    draft.write_text(version, encoding="ascii")
    return [workspace.catalog, twin] if _published(workspace) == version else [twin]


def catalog_faults(workspace: Layout) -> list[str]:
    """Says if warehouse.duckdb is damaged. One that a shell has open is taken to be whole."""
    try:
        if workspace.catalog.exists():
            with duckdb.connect(workspace.catalog, read_only=True) as db:
                db.execute("SELECT count(*) FROM duckdb_views()")
    except duckdb.Error as error:
        if not any(sign in str(error) for sign in _IN_USE):
            return [f"{workspace.catalog} cannot be opened: {str(error).splitlines()[0]}"]
    return []


def repair_catalog(workspace: Layout) -> list[str]:
    """Make the catalogs anew. Returns what the user should be told."""
    with workspace.lock("catalog"):
        _forget_twins(workspace)
        faults = catalog_faults(workspace)
        kept = workspace.damaged / f"warehouse-{uuid.uuid4().hex[:6]}.duckdb"
        if faults:
            kept.parent.mkdir(exist_ok=True)
            move(workspace.catalog, kept)
    refresh_catalog(workspace)
    return [f"{each}. It has been rebuilt, and the old one is now {kept}" for each in faults]


def _forget_twins(workspace: Layout, but: Path | None = None) -> None:
    """One that a query still has open is left for next time."""
    for twin in set(workspace.private.glob("catalog-*.duckdb")) - {but}:
        with suppress(OSError):
            twin.unlink()


@cache
def _scratch() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="benmore-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _code_version() -> str:
    return digest(warehouse_version(), RESULT_VERSIONS)


def _stamp(workspace: Layout) -> Path:
    return workspace.private / "catalog.version"


def _published(workspace: Layout) -> str:
    if workspace.catalog.exists() and _stamp(workspace).exists():
        return _stamp(workspace).read_text(encoding="ascii", errors="replace")
    return ""


def _is_whole(empty_day: Path) -> bool:
    if read_manifest(empty_day) is None:
        return False
    with suppress(FileNotFoundError):  # the token may be renamed as it is listed
        return all(each.table == TOKENS for each in find_damage(empty_day))
    return False


def _blank(workspace: Layout) -> bytes:
    return (workspace.empty_day / BLANK / "empty.parquet").read_bytes()
