"""The [download] and [inbox] sections of benmore.toml."""

import os

from pydantic import Field

from .section import Number, Section

PUBLIC_CONTAINER = "https://emidatasets.blob.core.windows.net/publicdata"
URL_VARIABLE = "BENMORE_DOWNLOAD_URL"


class DownloadSettings(Section):
    url: str | None = None
    timeout_seconds: Number = Field(default=60.0, gt=0, le=3600)
    attempts: int = Field(default=5, ge=1, le=20)
    look_back_days: int = Field(default=31, ge=0, le=36_600)

    def address(self) -> str:
        """The setting, else the environment's, else the Authority's. Empty turns downloads off."""
        return os.environ.get(URL_VARIABLE, PUBLIC_CONTAINER) if self.url is None else self.url


class InboxSettings(Section):
    quiet_seconds: Number = Field(default=60.0, ge=0)
