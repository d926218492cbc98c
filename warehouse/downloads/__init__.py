"""Keeping the workspace's downloads/ folder and its published prices up with the container."""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache
from pathlib import Path

import polars as pl

from ...models.errors import InputError
from ..readers.published.final_prices import read_final_prices
from ..readers.published.supply_points import read_supply_points
from ..schemas.trading_dates import periods_in
from ..settings.unattended import DownloadSettings
from ..store.files import replacing
from ..store.published_prices import store_prices
from ..store.supply_points import store_supply_points, stored_supply_points
from ..store.versions import digest
from ..store.workspace import Workspace
from .container import Blob, Container, DownloadError, NotFoundError
from .publications import ENERGY_PRICES, RESERVE_PRICES, ROOT, Found, Publication, Publications

log = logging.getLogger(__name__)

FAILED_DAYS_IN_A_ROW = 3

_MOST_NAMES = 5
_SUPPLY_POINTS = "NetworkSupplyPointsTable.csv"
_SECONDS_BETWEEN_LOOKS = 20 * 3600
_DISPUTED = "the Authority notes that vSPD and the market engine disagreed"
_SUPERSEDED = "final prices were reset, but there is no _UTS file; these cases give the old ones"


@dataclass(frozen=True)
class File:
    """`change` is new, revised or unchanged; `status` is provisional, interim or final."""

    path: Path
    change: str
    status: str

    def __str__(self) -> str:
        return f"{self.path.name} ({self.status}, {self.change})"


@dataclass
class Fetched:
    """What the workspace now holds of a day. Its prices may be split between several files."""

    day: date
    cases: File | None = None
    energy_files: list[File] = field(default_factory=list)
    reserve_files: list[File] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def prices(self) -> File | None:
        """The best file of energy prices. Like `cases`, it is None until one is published."""
        return next(iter(self.energy_files), None)

    def __str__(self) -> str:
        kinds = {"cases": [self.cases] if self.cases else [], "prices": self.energy_files}
        if self.energy_files or self.reserve_files:
            kinds["reserve prices"] = self.reserve_files
        absent = "none" if self.faults else "not yet published"
        parts = (f"{kind}: {' and '.join(map(str, own)) or absent}" for kind, own in kinds.items())
        return "  ".join([str(self.day), *parts])


class Downloads:
    def __init__(self, workspace: Workspace, container: Container) -> None:
        self._workspace, self._container = workspace, container
        self._published = Publications(container)
        # The days of a month may share its files.
        self._read_prices = lru_cache(maxsize=8)(lambda path, blob: read_final_prices(path))
        self._has_failed = False  # whether a download of the day in hand has failed

    def version(self, day: date) -> str:
        """Changes whenever one of the day's files is published or revised."""
        blobs = []
        for found in self._find(day):
            daily = [file for file in found.files if not file.is_monthly]
            # A month's file changes with every day that it gains.
            is_settled = [file.status for file in daily] == ["final"]
            blobs += [file.blob for file in (daily if is_settled else found.files)] + found.unknown
        return digest([(blob.name, blob.etag) for blob in blobs])

    def has_cases(self, day: date) -> bool:
        """True under an unknown name too, so that a fetch follows and reports it."""
        found = self._published.cases(day)
        return bool(found.files or found.unknown)

    def fetch(self, days: Iterable[date]) -> Iterator[Fetched]:
        """Bring each day up to date. One that fails does not stop the rest, but an outage does.

        The supply points follow, about once a day, so that a backfill does not ask for each date.
        """
        failed, has_cases = 0, False
        for day in days:
            if failed == FAILED_DAYS_IN_A_ROW:
                raise DownloadError(f"stopped before {day}, as {failed} days in a row failed")
            fetched, is_cut_off = self._fetch(day)
            failed = failed + 1 if is_cut_off else 0
            has_cases |= bool(fetched.cases)
            yield fetched
        last = self._last_look.stat().st_mtime if self._last_look.exists() else 0.0
        if has_cases and abs(time.time() - last) > _SECONDS_BETWEEN_LOOKS:
            _ = self.supply_points

    @cached_property
    def supply_points(self) -> File | None:
        """The newest table, fetched and stored. No result needs it, so a fault is only a warning.

        One that has not changed never takes the place of a table that the user has loaded since.
        """
        faults: list[str] = []
        try:
            with replacing(self._last_look) as draft:
                draft.touch()
            blob = self._published.supply_points()
            file = blob and self._download(blob, _SUPPLY_POINTS, "final", faults)
            if file:
                sites = read_supply_points(file.path)
                if file.change != "unchanged" or stored_supply_points(self._workspace).is_empty():
                    store_supply_points(self._workspace, sites)
                return file
        except (OSError, InputError) as error:
            faults.append(str(error))
        for fault in faults:
            log.warning("the names and positions of nodes were not updated: %s", fault)
        return None

    @property
    def _last_look(self) -> Path:
        return self._workspace.private / "downloads" / f"{_SUPPLY_POINTS}.looked"

    def _find(self, day: date) -> tuple[Found, Found, Found]:
        return (
            self._published.cases(day),
            self._published.prices(ENERGY_PRICES, day),
            self._published.prices(RESERVE_PRICES, day),
        )

    def _fetch(self, day: date) -> tuple[Fetched, bool]:
        """Also tells whether every download of the day failed."""
        fetched, (cases, energy, reserve) = Fetched(day), self._find(day)
        self._has_failed = False
        for published in cases.files:
            if published.disputed:
                log.warning("%s: %s", day, _DISPUTED)
            if published.superseded:
                log.warning("%s: %s", day, _SUPERSEDED)
            fetched.cases = self._file(published, fetched.faults)
        fetched.energy_files = self._prices(day, energy.files, fetched.faults)
        fetched.reserve_files = self._prices(day, reserve.files, fetched.faults)
        has_files = bool(fetched.cases or fetched.energy_files or fetched.reserve_files)
        is_cut_off = self._has_failed and not has_files
        _report_unknown(fetched, cases, is_served=bool(fetched.cases))
        _report_unknown(fetched, energy, is_served=bool(fetched.energy_files))
        _report_unknown(fetched, reserve, is_served=bool(fetched.reserve_files))
        return fetched, is_cut_off

    def _prices(self, day: date, published: Sequence[Publication], faults: list[str]) -> list[File]:
        """Store each period from the first file that holds it. Returns the files that gave any."""
        files, frames, periods = [], [], set()
        earlier_faults = len(faults)
        for each in published:
            if len(periods) == periods_in(day) or len(faults) > earlier_faults:
                break
            if file := self._file(each, faults):
                try:
                    rows = self._read_prices(file.path, each.blob).filter(trading_date=day)
                except InputError as error:
                    faults.append(str(error))
                    continue
                if len(rows := rows.filter(~rows["trading_period"].is_in(list(periods)))):
                    files.append(file)
                    frames.append(rows)
                    periods.update(rows["trading_period"])
        if frames:
            store_prices(self._workspace, pl.concat(frames))
        if len(faults) == earlier_faults:
            self._drop_interim(published, files)
        return files

    def _drop_interim(self, published: Sequence[Publication], used: Sequence[File]) -> None:
        """Delete the interim copies that final files have replaced. A month's serves other days."""
        needed = {file.path for file in used}
        needed |= {self._workspace.downloads / each.name for each in published if each.is_monthly}
        for file in used:
            if (interim := file.path.with_stem(f"{file.path.stem}_I")) not in needed:
                _tidy_away(interim)

    def _file(self, published: Publication, faults: list[str]) -> File | None:
        return self._download(published.blob, published.name, published.status, faults)

    def _download(self, blob: Blob, name: str, status: str, faults: list[str]) -> File | None:
        path = self._workspace.downloads / name
        record = self._workspace.private / "downloads" / f"{path.name}.version"
        with self._workspace.lock("downloads"):
            for left_by_a_kill in path.parent.glob(".*.part"):
                _tidy_away(left_by_a_kill)
            held = path.exists()
            if held and record.exists() and record.read_text("utf-8") == _stamp(blob, path):
                return File(path, "unchanged", status)
            try:
                received = self._container.download(blob, path)
            except NotFoundError:
                return None  # withdrawn since the listing, as an interim file is for its final one
            except DownloadError as error:
                self._has_failed = True
                faults.append(str(error))
                return None
            with replacing(record) as draft:
                draft.write_text(_stamp(received, path), encoding="utf-8")
        return File(path, "revised" if held else "new", status)


@contextmanager
def downloading(workspace: Workspace, settings: DownloadSettings) -> Iterator[Downloads]:
    with closing(Container(settings)) as container:
        yield Downloads(workspace, container)


def _report_unknown(fetched: Fetched, found: Found, *, is_served: bool) -> None:
    """A file that Benmore cannot name is a fault, or a warning if another file serves the day."""
    if not found.unknown:
        return
    names = ", ".join(blob.name.removeprefix(ROOT) for blob in found.unknown[:_MOST_NAMES])
    more = ", …" * (len(found.unknown) > _MOST_NAMES)
    note = f"{fetched.day}: published under a name that Benmore does not know: {names}{more}"
    if is_served:
        log.warning("%s; a file with a known name was taken instead", note)
    else:
        fetched.faults.append(f"{note}; download it yourself, and give it to `benmore run`")


def _tidy_away(path: Path) -> None:
    """Windows will not delete a file that is open, as in Excel. A later fetch then does."""
    with suppress(PermissionError):
        path.unlink(missing_ok=True)


def _stamp(blob: Blob, path: Path) -> str:
    """Also changes if the copy has been cut short or added to."""
    return digest(blob.name, blob.etag, path.stat().st_size)
