"""The asset that downloads published days."""

from collections.abc import Sequence
from datetime import date

import dagster as dg
from pydantic import Field

from ..models.errors import InputError
from ..warehouse.downloads import Downloads, Fetched, downloading
from ..warehouse.downloads.held import FAULTS, downloaded_file, recall, remember
from ..warehouse.schemas.published_tables import PUBLISHED_PRICES
from ..warehouse.schemas.trading_dates import parse_dates
from ..warehouse.store.versions import READER_VERSION, digest
from .cases import load_sources
from .execution.metadata import columns_of, stored_rows
from .execution.run_options import RunOptions
from .execution.work import Work, working

_LOADED = "downloads-loaded"


class Dates(dg.Config):
    dates: str = Field(default="", description="DATE or DATE..DATE, as in 2025-02-01..2025-02-28.")


# It has no partitions, so that "Materialize all" cannot set off the download of every past day.
@dg.asset(group_name="inputs", metadata=columns_of(PUBLISHED_PRICES))
def downloads(
    context: dg.AssetExecutionContext, config: Dates, options: RunOptions
) -> dg.MaterializeResult:
    """New Zealand's GDX files and published prices, for the dates given in the launchpad.

    Their cases are loaded, so that their periods can then be backfilled.
    """
    lines, faults = [], []
    with working(context, options) as work:
        if not config.dates:
            lines.append("Nothing was downloaded: give dates in the launchpad.")
        else:
            with downloading(work.workspace, work.settings.download) as container:
                for fetched in container.fetch(parse_dates(config.dates)):
                    lines.append(str(fetched))
                    context.log.info(lines[-1])
                    faults += fetched.faults
                    try:
                        load_download(work, fetched.day, always=True)
                    except InputError as error:
                        faults.append(str(error))
    fail_on(faults)
    metadata = stored_rows(work.workspace, PUBLISHED_PRICES) | {"days": "\n".join(lines)}
    return dg.MaterializeResult(metadata=metadata)


def fetch_date(work: Work, container: Downloads, day: date) -> Fetched:
    """Bring one date's files up to date, and remember whether any of them failed."""
    (fetched,) = container.fetch([day])
    remember(work.workspace, FAULTS, day, "\n".join(fetched.faults) or None)
    return fetched


def retry_failed_download(work: Work, day: date) -> None:
    """A date whose prices failed to come is cleared all the same, but it is not complete."""
    if recall(work.workspace, FAULTS, day) and work.settings.download.address():
        with downloading(work.workspace, work.settings.download) as container:
            fail_on(fetch_date(work, container, day).faults)


def load_download(work: Work, day: date, *, always: bool) -> str | None:
    """Load the date's downloaded file, and return its name.

    Unless `always`, a file that has not changed since it was loaded is left alone, so that it
    never takes the place of a copy that the user has edited and loaded since.
    """
    if not (path := downloaded_file(work.workspace, day)):
        return None
    status = path.stat()
    state = digest(status.st_size, status.st_mtime_ns, READER_VERSION)
    if not always and state == recall(work.workspace, _LOADED, day):
        return None
    load_sources(work, [path])
    remember(work.workspace, _LOADED, day, state)
    return path.name


def fail_on(faults: Sequence[str]) -> None:
    if faults:
        raise dg.Failure("\n  ".join(["Some work failed; the rest is kept", *faults]))
