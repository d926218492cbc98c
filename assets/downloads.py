"""The asset that downloads published days."""

from collections.abc import Sequence
from typing import Any

import dagster as dg
from pydantic import Field

from ..models.errors import InputError
from ..warehouse.downloads import downloading
from ..warehouse.schemas.published_tables import PUBLISHED_PRICES
from ..warehouse.schemas.trading_dates import parse_dates
from ..warehouse.store.workspace import Workspace
from .execution.metadata import columns_of, stored_rows
from .execution.run_options import RunOptions
from .inputs import load_sources


class Dates(dg.Config):
    dates: str = Field(default="", description="DATE or DATE..DATE, as in 2025-02-01..2025-02-28.")


# It has no partitions, so that "Materialize all" cannot set off the download of every past day.
@dg.asset(group_name="inputs", metadata=columns_of(PUBLISHED_PRICES))
def downloads(
    context: dg.AssetExecutionContext, config: Dates, options: RunOptions
) -> dg.MaterializeResult:
    """New Zealand's GDX files and published_prices, for the dates given in the launchpad.

    Their cases are loaded, so that their periods can then be backfilled.
    """
    workspace, lines, faults = options.workspace(), [], []
    if not config.dates:
        lines.append("Nothing was downloaded: give dates in the launchpad.")
    else:
        with downloading(workspace, options.settings().download) as container:
            for fetched in container.fetch(parse_dates(config.dates)):
                lines.append(str(fetched))
                context.log.info(lines[-1])
                faults += fetched.faults
                paths = [fetched.cases.path] if fetched.cases else []
                try:
                    for warning in load_sources(context.instance, options, paths) if paths else ():
                        context.log.warning(warning)
                except InputError as error:
                    faults.append(str(error))
    fail_on(faults)
    return dg.MaterializeResult(metadata=download_metadata(workspace, lines))


def download_metadata(workspace: Workspace, lines: Sequence[str]) -> dict[str, Any]:
    return stored_rows(workspace, PUBLISHED_PRICES) | {"days": "\n".join(lines)}


def fail_on(faults: Sequence[str]) -> None:
    if faults:
        raise dg.Failure("\n  ".join(["Some work failed; the rest is kept", *faults]))
