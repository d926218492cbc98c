"""The check of our prices against the published ones."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import dagster as dg

from ..warehouse.store.published_prices import has_prices
from ..warehouse.store.query import query
from ..warehouse.store.sql_files import read_sql
from ..warehouse.store.workspace import Workspace

NAME = "matches_published_prices"
CLAIM = "Each price at a node with load or generation is within a cent of any published price."
TOLERANCE = 0.01


def check_published(
    workspace: Workspace, sources: Sequence[str] = (), dates: Sequence[date] = ()
) -> dg.AssetCheckResult:
    """The check on these sources and trading dates. None named means all."""
    found: dict[str, Any] = {"prices": 0}
    if has_prices(workspace):
        sql, asked = read_sql("published_check"), {"sources": list(sources), "dates": list(dates)}
        found = query(workspace, sql, **asked, tolerance=TOLERANCE).to_dicts()[0]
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
        check_name=NAME,
        passed=not worst,
        severity=dg.AssetCheckSeverity.WARN,
        description=description,
        metadata=found,
    )
