"""`benmore status`."""

from datetime import timedelta
from itertools import pairwise

from ...models.errors import InputError
from ...warehouse.schemas.trading_dates import parse_dates
from ...warehouse.store.workspace import Workspace
from .options import Dates, Dir

_LONGEST_GAP_LISTED = 7


def status(
    days: Dates = None,
    folder: Dir = None,
) -> None:
    """Show what is loaded, computed, failed or stale for each date, and whether to trust it."""
    dates = {day for text in days or () for day in parse_dates(text)}
    workspace = Workspace.at(folder).open()
    if not workspace.is_current:
        raise InputError(
            f"{workspace.root}: it is read-only and of an earlier format, which does not record "
            "what is stale; run `benmore status` once where it can be written"
        )

    from ...warehouse.downloads.held import FAULTS, downloaded_dates, remembered_dates
    from .printing.status import show_status

    gaps = []
    if not dates:
        dates = {*workspace.dates(), *downloaded_dates(workspace)}
        dates.update(remembered_dates(workspace, FAULTS))
        for before, after in pairwise(sorted(dates)):
            if (gap := (after - before).days - 1) > _LONGEST_GAP_LISTED:
                gaps.append(
                    f"Nothing is stored for the {gap:,} dates between {before} and {after}."
                )
            else:
                dates.update(before + timedelta(n + 1) for n in range(gap))
    show_status(workspace, sorted(dates))
    for line in gaps:
        print(line)
