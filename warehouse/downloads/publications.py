"""Which of the Electricity Authority's published files stands for a trading date."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from .container import Blob, Container

ROOT = "Datasets/Wholesale/DispatchAndPricing/"
REAL_TIME_PRICING = date(2022, 11, 1)

_STATUSES = {"_P": "provisional", "_I": "interim", "_INCOMPLETE": "interim"}
_RANKS = ("provisional", "interim", "final")


@dataclass(frozen=True)
class _Series:
    """`name` is a file's name in the workspace, made from the date and never from the listing."""

    folder: str
    pattern: str
    name: str


_MARKS = r"(?P<date>[0-9]{8})(?P<disputed>x)?(?P<mark>_[PIF])?\.gdx"
_PRICING = _Series("GDX/", f"Pricing_{_MARKS}", "Pricing_{date}.gdx")
_LEGACY = _Series("Pre1November2022Archive/GDX/", f"FP_{_MARKS}", "FP_{date}.gdx")
_PRICES = _Series(
    "FinalEnergyPrices/",
    r"(?P<date>[0-9]{6}|[0-9]{8})_FinalEnergyPrices(?P<mark>_[IF]|_incomplete)?\.csv",
    "prices/{date}_FinalEnergyPrices{interim}.csv",
)


@dataclass(frozen=True)
class Publication:
    """`disputed`: the Authority found that vSPD and the market engine disagreed on that day."""

    blob: Blob
    name: str
    status: str
    disputed: bool


class Publications:
    """The container's files by date. Each folder is listed once, when it is first needed."""

    def __init__(self, container: Container) -> None:
        self._container = container
        self._listed: dict[_Series, dict[str, list[re.Match[str]]]] = {}
        self._blobs: dict[str, Blob] = {}

    def cases(self, day: date) -> Publication | None:
        """The day's GDX file. Every revision has one name, so that it replaces the one before."""
        return self._best(_PRICING if day >= REAL_TIME_PRICING else _LEGACY, f"{day:%Y%m%d}")

    def prices(self, day: date) -> Publication | None:
        """The day's prices, or its month's where those alone are final."""
        found = (self._best(_PRICES, stamp) for stamp in (f"{day:%Y%m%d}", f"{day:%Y%m}"))
        return max(filter(None, found), key=lambda each: _RANKS.index(each.status), default=None)

    def _best(self, series: _Series, stamp: str) -> Publication | None:
        """Final before interim before provisional, then the year's own folder, then the newest."""

        def merit(match: re.Match[str]) -> tuple[int, bool, float]:
            in_year = match.string.startswith(f"{ROOT}{series.folder}{stamp[:4]}/")
            return _RANKS.index(_status(match)), in_year, self._blobs[match.string].modified

        best = max(self._listing(series).get(stamp, ()), key=merit, default=None)
        if best is None:
            return None
        status = _status(best)
        name = series.name.format(date=stamp, interim="" if status == "final" else "_I")
        disputed = bool(best.groupdict().get("disputed"))
        return Publication(self._blobs[best.string], name, status, disputed)

    def _listing(self, series: _Series) -> dict[str, list[re.Match[str]]]:
        if series not in self._listed:
            by_date = defaultdict(list)
            for blob in self._container.blobs(ROOT + series.folder):
                if match := re.fullmatch(f".*/{series.pattern}", blob.name, re.IGNORECASE):
                    by_date[match["date"]].append(match)
                    self._blobs[blob.name] = blob
            self._listed[series] = by_date
        return self._listed[series]


def _status(match: re.Match[str]) -> str:
    return _STATUSES.get((match["mark"] or "").upper(), "final")
