"""The summary assets.

Their rows are written together with the results that they summarize, so they are never stale.
These assets remake them after a change to their SQL, and carry their checks and metadata.
"""

import dagster as dg

from ..models.tables.spec import Table
from ..warehouse.schemas.summary_tables import PERIOD_PRICES, PRICE_VOLATILITY, VOLATILITY_PAIRS
from ..warehouse.store.summaries import refresh_summary
from . import published_check
from .clearing import coupled_nodal_prices, nodal_prices
from .execution.metadata import columns_of, stored_rows
from .execution.run_options import RunOptions


def _summary_asset(table: Table, *beside: Table) -> dg.AssetsDefinition:
    @dg.asset(
        name=table.name,
        description=table.description,
        deps=[nodal_prices, coupled_nodal_prices],
        group_name="summaries",
        metadata=columns_of(table),
    )
    def summary(options: RunOptions) -> dg.MaterializeResult:
        workspace = options.workspace()
        for each in (table, *beside):
            refresh_summary(workspace, each)
        return dg.MaterializeResult(metadata=stored_rows(workspace, table))

    return summary


period_prices = _summary_asset(PERIOD_PRICES)
price_volatility = _summary_asset(PRICE_VOLATILITY, VOLATILITY_PAIRS)


@dg.asset_check(asset=period_prices, name=published_check.NAME, description=published_check.CLAIM)
def matches_published_prices(options: RunOptions) -> dg.AssetCheckResult:
    return published_check.check_published(options.workspace(), options.sources)
