"""The asset that downloads published days, and the check of our prices against theirs."""

from collections.abc import Sequence
from typing import Any

import dagster as dg
from pydantic import Field

from ..models.errors import InputError
from ..warehouse.downloads import downloading
from ..warehouse.schemas.published_tables import PUBLISHED_PRICES
from ..warehouse.schemas.trading_dates import parse_dates
from ..warehouse.store.published_prices import has_prices
from ..warehouse.store.query import query, read_sql
from ..warehouse.store.workspace import Workspace
from .execution.metadata import columns_of, stored_rows
from .execution.run_options import RunOptions
from .inputs import load_sources
from .summaries import period_prices

TOLERANCE = 0.01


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


@dg.asset_check(asset=period_prices)
def matches_published_prices(options: RunOptions) -> dg.AssetCheckResult:
    """Each price at a node with load or generation is within a cent of any published price."""
    workspace, found = options.workspace(), {"prices": 0}
    if has_prices(workspace):
        sql = read_sql("published_check")
        found = query(workspace, sql, sources=options.sources, tolerance=TOLERANCE).to_dicts()[0]
    worst: Any = found.pop("worst", None)
    if worst:
        ours = "no price" if worst["price"] is None else f"{worst['price']:.2f}"
        description = (
            f"{found['differing']} of {found['prices']} prices are more than {TOLERANCE} from the "
            f"published ones; most of all {worst['node']} in {worst['source']}, "
            f"{worst['trading_date']} period {worst['trading_period']}: {ours} against "
            f"{worst['published_price']:.2f}. See the view published_comparison"
        )
    else:
        description = None if found["prices"] else "There are no published prices to compare."
    return dg.AssetCheckResult(
        passed=not worst,
        severity=dg.AssetCheckSeverity.WARN,
        description=description,
        metadata=found,
    )
