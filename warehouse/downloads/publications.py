"""Which of the Electricity Authority's published files stand for a trading date."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from .container import Blob, Container

ROOT = "Datasets/Wholesale/DispatchAndPricing/"
SUPPLY_POINTS = "Datasets/Wholesale/MappingsAndGeospatial/NetworkSupplyPointsTable/"
REAL_TIME_PRICING = date(2022, 11, 1)

_STATUSES = {"_P": "provisional", "_I": "interim", "_INCOMPLETE": "interim"}
_RANKS = ("provisional", "interim", "final")

# The first date or month in a name. A later one is the time of the run that made the file.
_STAMP = re.compile(r"(?<![0-9])((?:19|20)[0-9]{2})-?([0-9]{2})(?:-?([0-9]{2})|(?![0-9]))")


@dataclass(frozen=True)
class Series:
    """One kind of file.

    `usual` are the starts of the names that a month's files are expected to have in `folder`.
    `name` is a file's name in the workspace, made from the date and never from the listing.
    """

    folder: str
    usual: tuple[str, ...]
    pattern: str
    name: str


def _cases(folder: str, kind: str) -> Series:
    run = r"(?:_[0-9]+_(?P<run>[0-9]{14})x?)?"
    pattern = rf"{kind}_[0-9]{{8}}x?{run}(?P<mark>_[PIF])?(?P<reset>_UTS)?\.gdx"
    return Series(folder, (f"%Y/{kind}_%Y%m",), pattern, f"{kind}_{{stamp}}.gdx")


def _prices(kind: str, former: str = "") -> Series:
    names = f"{kind}|(?P<former>{former})" if former else kind
    pattern = rf"[0-9]{{6}}(?:[0-9]{{2}})?_(?:{names})(?P<mark>_[IF]|_incomplete)?\.csv"
    name = f"prices/{{stamp}}_{kind}{{interim}}.csv"
    return Series(f"{kind}/", ("%Y%m", "ByMonth/%Y%m"), pattern, name)


_PRICING = _cases("GDX/", "Pricing")
_LEGACY = _cases("Pre1November2022Archive/GDX/", "FP")
ENERGY_PRICES = _prices("FinalEnergyPrices", former="Final_prices")
RESERVE_PRICES = _prices("FinalReservePrices")


@dataclass(frozen=True)
class Publication:
    """A file under a name that Benmore knows. Of two, the one of greater `merit` is taken.

    `disputed`: the Authority found that vSPD and the market engine disagreed on that day.
    `superseded`: the day's final prices were reset, and this file is from before that.
    """

    blob: Blob
    name: str
    status: str
    is_monthly: bool
    disputed: bool
    superseded: bool
    merit: tuple[int | str | float, ...]


@dataclass(frozen=True)
class Found:
    """A date's files, the best first, and those of its files whose names are `unknown`."""

    files: list[Publication]
    unknown: list[Blob]


class Publications:
    """The container's files by date.

    Only the month's usual names are listed. The whole folder is listed, once, if they do not
    hold a final file, since the Authority moves its files from time to time.
    """

    def __init__(self, container: Container) -> None:
        self._container = container
        self._listed: dict[str, dict[str, list[Blob]]] = {}

    def cases(self, day: date) -> Found:
        """The day's GDX file. Every revision has one name, so that it replaces the one before."""
        found = self._find(_PRICING if day >= REAL_TIME_PRICING else _LEGACY, day)
        return Found(found.files[:1], found.unknown)

    def prices(self, series: Series, day: date) -> Found:
        """The day's final file, the month's, and then their interim ones. Each may hold a part."""
        return self._find(series, day)

    def supply_points(self) -> Blob | None:
        """The newest table of network supply points."""
        pattern = r"[0-9]{8}_NetworkSupplyPointsTable\.csv"
        tables = [
            blob
            for blob in self._container.blobs(SUPPLY_POINTS)
            if re.fullmatch(pattern, _file_name(blob), re.IGNORECASE)
        ]
        return max(tables, key=lambda blob: (_stamp(blob), blob.modified), default=None)

    def _find(self, series: Series, day: date) -> Found:
        usual = [f"{day:{start}}" for start in series.usual]
        found = _identify(series, day, self._blobs(series, usual, day))
        if any(file.status == "final" and not file.superseded for file in found.files):
            return found
        return _identify(series, day, self._blobs(series, [""], day))

    def _blobs(self, series: Series, starts: Iterable[str], day: date) -> list[Blob]:
        """The files of the day and of its month, among those whose names start so."""
        listings = (self._listing(ROOT + series.folder + start) for start in starts)
        stamps = (f"{day:%Y%m%d}", f"{day:%Y%m}")
        return [blob for listing in listings for stamp in stamps for blob in listing[stamp]]

    def _listing(self, prefix: str) -> dict[str, list[Blob]]:
        if prefix not in self._listed:
            by_stamp = defaultdict(list)
            for blob in self._container.blobs(prefix):
                by_stamp[_stamp(blob)].append(blob)
            self._listed[prefix] = by_stamp
        return self._listed[prefix]


def _identify(series: Series, day: date, blobs: Iterable[Blob]) -> Found:
    """The best file for each name in the workspace."""
    known, unknown = [], []
    for blob in blobs:
        if match := re.fullmatch(series.pattern, _file_name(blob), re.IGNORECASE):
            known.append(_publication(series, day, blob, match.groupdict("")))
        else:
            unknown.append(blob)
    best: dict[str, Publication] = {}
    for file in sorted(known, key=lambda file: file.merit, reverse=True):
        best.setdefault(file.name, file)
    # A month's file in some other form says nothing about one day, if there are files to read.
    unknown = [blob for blob in unknown if not known or _stamp(blob) == f"{day:%Y%m%d}"]
    return Found(list(best.values()), unknown)


def _publication(series: Series, day: date, blob: Blob, parts: dict[str, str]) -> Publication:
    stamp, mark = _stamp(blob), parts["mark"].upper()
    status, is_monthly = _STATUSES.get(mark, "final"), stamp != f"{day:%Y%m%d}"
    is_reset = bool(parts.get("reset"))
    return Publication(
        blob,
        series.name.format(stamp=stamp, interim="" if status == "final" else "_I"),
        status,
        is_monthly,
        disputed=bool(re.search("[0-9]x", _file_name(blob), re.IGNORECASE)),
        superseded=series is _LEGACY and _was_reset(day) and not is_reset,
        merit=(
            _RANKS.index(status),
            not is_monthly,
            is_reset,
            not parts.get("former"),
            mark == "_F",
            parts.get("run", ""),
            blob.name.startswith(f"{ROOT}{series.folder}{day:%Y}/"),
            blob.modified,
        ),
    )


def _was_reset(day: date) -> bool:
    """The Authority found an undesirable trading situation (UTS), and reset these days' prices."""
    return date(2019, 12, 3) <= day <= date(2019, 12, 27)


def _file_name(blob: Blob) -> str:
    return blob.name.rpartition("/")[2]


def _stamp(blob: Blob) -> str:
    """YYYYMMDD or YYYYMM, or nothing if the name holds neither."""
    match = _STAMP.search(_file_name(blob))
    return "".join(match.groups("")) if match else ""
