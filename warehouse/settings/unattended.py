"""The [download] and [inbox] sections of benmore.toml."""

import os
from datetime import date
from typing import Annotated

from pydantic import BeforeValidator, Field

from ..schemas.trading_dates import days_from, parse_date, yesterday
from .section import Number, Section

PUBLIC_CONTAINER = "https://emidatasets.blob.core.windows.net/publicdata"
URL_VARIABLE = "BENMORE_DOWNLOAD_URL"

_Date = Annotated[date, BeforeValidator(lambda value: parse_date(str(value)))]


class DownloadSettings(Section):
    url: str | None = None
    first_date: _Date | None = None
    timeout_seconds: Number = Field(default=60.0, gt=0, le=3600)
    attempts: int = Field(default=5, ge=1, le=20)
    look_back_days: int = Field(default=31, ge=0, le=36_600)

    def address(self) -> str:
        """The setting, else the environment's, else the Authority's. Empty turns downloads off."""
        return os.environ.get(URL_VARIABLE, PUBLIC_CONTAINER) if self.url is None else self.url

    def dates(self) -> list[date]:
        """Each date from `first_date` to yesterday."""
        return days_from(self.first_date, yesterday()) if self.first_date else []


class InboxSettings(Section):
    quiet_seconds: Number = Field(default=60.0, ge=0)
