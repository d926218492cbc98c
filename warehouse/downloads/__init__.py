"""Keeping the workspace's downloads/ folder, and `published_prices`, up with the container."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path

from ...models.errors import InputError
from ..readers.published.final_prices import read_final_prices
from ..settings.unattended import DownloadSettings
from ..store.files import replacing
from ..store.published_prices import store_prices
from ..store.versions import digest
from ..store.workspace import Workspace
from .container import Blob, Container, DownloadError, NotFoundError
from .publications import Publication, Publications

log = logging.getLogger(__name__)

FAILED_DAYS_IN_A_ROW = 3


@dataclass(frozen=True)
class File:
    """`change` is new, revised or unchanged; `status` is provisional, interim or final."""

    path: Path
    change: str
    status: str


@dataclass
class Fetched:
    """What the workspace now holds of a day. A file that is not yet published is None."""

    day: date
    cases: File | None = None
    prices: File | None = None
    faults: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        absent = "none" if self.faults else "not yet published"
        cases, prices = (
            f"{file.path.name} ({file.status}, {file.change})" if file else absent
            for file in (self.cases, self.prices)
        )
        return f"{self.day}  cases: {cases}  prices: {prices}"


class Downloads:
    def __init__(self, workspace: Workspace, container: Container) -> None:
        self._workspace, self._container = workspace, container
        self._published = Publications(container)
        # The days of a month may share one file.
        self._read_prices = lru_cache(maxsize=1)(lambda path, blob: read_final_prices(path))

    def version(self, day: date) -> str:
        """Changes whenever one of the day's files is published or revised."""
        files = (self._published.cases(day), self._published.prices(day))
        return digest([file and (file.blob.name, file.blob.etag) for file in files])

    def fetch(self, days: Iterable[date]) -> Iterator[Fetched]:
        """Bring each day up to date. One that fails does not stop the rest, but an outage does."""
        failed = 0
        for day in days:
            if failed == FAILED_DAYS_IN_A_ROW:
                raise DownloadError(f"stopped before {day}, as {failed} days in a row failed")
            fetched, is_cut_off = self._fetch(day)
            failed = failed + 1 if is_cut_off else 0
            yield fetched

    def _fetch(self, day: date) -> tuple[Fetched, bool]:
        """Also tells whether every download of the day failed."""
        fetched = Fetched(day)
        cases, prices = self._published.cases(day), self._published.prices(day)
        if cases and cases.disputed:
            log.warning("%s: the Authority notes that vSPD and the market engine disagreed", day)
        fetched.cases = cases and self._file(cases, fetched.faults)
        fetched.prices = prices and self._file(prices, fetched.faults)
        is_cut_off = bool(fetched.faults) and not (fetched.cases or fetched.prices)
        if prices and fetched.prices:
            try:
                rows = self._read_prices(fetched.prices.path, prices.blob).filter(trading_date=day)
            except InputError as error:
                fetched.faults.append(str(error))
            else:
                store_prices(self._workspace, rows)
                fetched.prices = fetched.prices if len(rows) else None
        return fetched, is_cut_off

    def _file(self, published: Publication, faults: list[str]) -> File | None:
        path = self._workspace.downloads / published.name
        record = self._workspace.private / "downloads" / f"{path.name}.version"
        with self._workspace.lock("downloads"):
            for left_by_a_kill in path.parent.glob(".*.part"):
                left_by_a_kill.unlink()
            held = path.exists()
            if held and record.exists() and record.read_text() == _stamp(published.blob, path):
                return File(path, "unchanged", published.status)
            try:
                received = self._container.download(published.blob, path)
            except NotFoundError:
                return None  # withdrawn since the listing, as an interim file is for its final one
            except DownloadError as error:
                faults.append(str(error))
                return None
            with replacing(record) as draft:
                draft.write_text(_stamp(received, path))
            path.with_stem(f"{path.stem}_I").unlink(missing_ok=True)
        return File(path, "revised" if held else "new", published.status)


@contextmanager
def downloading(workspace: Workspace, settings: DownloadSettings) -> Iterator[Downloads]:
    with closing(Container(settings)) as container:
        yield Downloads(workspace, container)


def _stamp(blob: Blob, path: Path) -> str:
    """Also changes if the copy has been cut short or added to."""
    return digest(blob.name, blob.etag, path.stat().st_size)
