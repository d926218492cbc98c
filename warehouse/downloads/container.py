"""Listing and downloading the files of a public Azure blob container."""

import base64
import hashlib
import io
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import BinaryIO, TypeVar
from urllib.parse import quote
from xml.etree import ElementTree

import httpx
import tenacity

from ...models.errors import InputError
from ..schemas.limits import MAX_GDX_BYTES
from ..settings.unattended import DownloadSettings
from ..store.files import replacing

Answer = TypeVar("Answer")

FIRST_WAIT_SECONDS = 2.0
LONGEST_WAIT_SECONDS = 120.0
SLOWEST_BYTES_PER_SECOND = 10_000
MAX_PAGE_BYTES = 50_000_000
MAX_PAGES = 1_000

_HEADERS = {"Accept-Encoding": "identity", "User-Agent": "benmore", "x-ms-version": "2021-08-06"}


class DownloadError(OSError):
    """The container did not give what was asked of it."""


class NotFoundError(DownloadError):
    """The container has nothing at that address."""


class _PassingError(DownloadError):
    """A fault that another attempt may not meet."""

    def __init__(self, cause: str, retry_after: str = "") -> None:
        super().__init__(cause)
        self.wait_seconds = float(retry_after) if retry_after.isdecimal() else 0.0


@dataclass(frozen=True)
class Blob:
    """A file in the container. Its `name` is the server's text, and must never become a path."""

    name: str
    etag: str
    size: int
    modified: float = 0.0


class Container:
    """A connection to the container. Close it after use."""

    def __init__(self, settings: DownloadSettings) -> None:
        self._settings = settings
        self._url = _parse_url(settings.address())
        self._shown = str(self._url.copy_with(userinfo=b"", query=None))
        self._client = httpx.Client(headers=_HEADERS, timeout=settings.timeout_seconds)

    def close(self) -> None:
        self._client.close()

    def blobs(self, prefix: str) -> Iterator[Blob]:
        """Every file whose name starts with `prefix`, page after page. Folders are left out."""
        query = {"restype": "container", "comp": "list", "prefix": prefix}
        markers: set[str] = set()
        while True:
            blobs, marker = self._retrying(f"listing {self._shown}", lambda: self._page(query))
            yield from (blob for blob in blobs if blob.size and _is_under(blob.name, prefix))
            if not marker:
                return
            if marker in markers or len(markers) >= MAX_PAGES:
                raise DownloadError(f"listing {self._shown}: its pages never end")
            markers.add(marker)
            query["marker"] = marker

    def download(self, blob: Blob, path: Path) -> Blob:
        """Put the whole file at `path`, or leave `path` as it was. Returns the version received."""
        url = self._url.copy_with(path=f"{self._url.path.rstrip('/')}/{quote(blob.name)}")

        def attempt() -> Blob:
            with replacing(path) as draft, draft.open("wb") as stream:
                headers = self._get(url, stream, MAX_GDX_BYTES)
                etag, size = _bare(headers.get("etag", blob.etag)), stream.tell()
                # A file that was overwritten since the listing has another ETag and its own size.
                expected = headers.get("content-length") if etag != blob.etag else str(blob.size)
                if not size or str(size) != expected:
                    raise _PassingError(f"{size} bytes came, where {blob.size} were listed")
            return replace(blob, etag=etag, size=size)

        return self._retrying(f"downloading {path.name} from {self._shown}", attempt)

    def _page(self, query: Mapping[str, str]) -> tuple[list[Blob], str]:
        body = io.BytesIO()
        self._get(self._url.copy_merge_params(query), body, MAX_PAGE_BYTES)
        try:
            page = ElementTree.fromstring(body.getvalue())
            if page.tag == "EnumerationResults":
                blobs = [_blob(entry) for entry in page.iterfind("Blobs/Blob")]
                return blobs, page.findtext("NextMarker", "").strip()
        except (ElementTree.ParseError, ValueError, LookupError):
            pass
        raise _PassingError("the answer is not a listing of files")

    def _get(self, url: httpx.URL, stream: BinaryIO, limit: int) -> httpx.Headers:
        """Write the body to `stream`. httpx itself refuses one that ends before its length."""
        checksum = hashlib.md5(usedforsecurity=False)
        with self._client.stream("GET", url) as response:
            _check_status(response)
            due = time.monotonic() + self._settings.timeout_seconds
            for chunk in response.iter_raw():
                stream.write(chunk)
                checksum.update(chunk)
                if stream.tell() > limit:
                    raise DownloadError(f"the answer is over the limit of {limit:,} bytes")
                if time.monotonic() > due + stream.tell() / SLOWEST_BYTES_PER_SECOND:
                    raise _PassingError("the transfer is too slow")
        stated = response.headers.get("content-md5")
        if stated and stated != base64.b64encode(checksum.digest()).decode():
            raise _PassingError("the bytes that came do not match their checksum")
        return response.headers

    def _retrying(self, doing: str, attempt: Callable[[], Answer]) -> Answer:
        passing = (_PassingError, httpx.TransportError)
        attempts = self._settings.attempts
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(passing),
            stop=tenacity.stop_after_attempt(attempts),
            wait=_back_off,
            sleep=pause,
            reraise=True,
        )
        try:
            return retrying(attempt)
        except passing as error:
            cause = "timed out" if isinstance(error, httpx.TimeoutException) else str(error)
            raise DownloadError(f"{doing}: {cause} (attempt {attempts} of {attempts})") from None
        except DownloadError as error:
            raise type(error)(f"{doing}: {error}") from None


def pause(seconds: float) -> None:
    time.sleep(seconds)


def _back_off(state: tenacity.RetryCallState) -> float:
    """Twice as long after each attempt, or as long as the server asks."""
    asked = getattr(state.outcome and state.outcome.exception(), "wait_seconds", 0.0)
    doubled = FIRST_WAIT_SECONDS * 2 ** (state.attempt_number - 1)
    return min(max(asked, doubled), LONGEST_WAIT_SECONDS)


def _check_status(response: httpx.Response) -> None:
    """A redirect is not followed: the setting alone says which host is contacted."""
    status = response.status_code
    cause = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in (408, 429) or status >= 500:
        raise _PassingError(cause, response.headers.get("retry-after", ""))
    if status != 200:
        kind = NotFoundError if status == 404 else DownloadError
        raise kind(f"{cause}; check download.url in benmore.toml")


def _parse_url(address: str) -> httpx.URL:
    if not address:
        raise InputError("downloads are turned off; set download.url in benmore.toml")
    try:
        url = httpx.URL(address.strip())
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host or (url.port or 0) > 65_535:
        raise InputError("download.url must be a container's address: https://HOST/CONTAINER")
    return url.copy_with(path=url.path.rstrip("/") or "/")


def _blob(entry: ElementTree.Element) -> Blob:
    modified = parsedate_tz(entry.findtext("Properties/Last-Modified", ""))
    blob = Blob(
        entry.findtext("Name", ""),
        _bare(entry.findtext("Properties/Etag", "")),
        int(entry.findtext("Properties/Content-Length", "")),
        mktime_tz(modified) if modified else 0.0,
    )
    if blob.size and not blob.etag:
        raise ValueError("a revision of a file with no ETag would go unnoticed")
    return blob


def _bare(etag: str) -> str:
    """A header quotes an ETag, and a listing does not."""
    return etag.strip().removeprefix("W/").strip('"')


def _is_under(name: str, prefix: str) -> bool:
    """False for a name that would lead a request out of the folder that was listed."""
    odd_parts = {"", ".", ".."} & set(name.split("/"))
    return name.startswith(prefix) and name.isprintable() and "\\" not in name and not odd_parts
