"""Everything that Dagster loads. The workspace is $BENMORE_DIR."""

import dagster as dg

from ..assets import clearing, downloads, inputs, summaries
from ..assets.execution.run_options import RunOptions
from .automation.inbox import inbox, inbox_file
from .automation.morning import morning, published_days
from .studies import STUDIES

ASSETS = [
    downloads.downloads,
    inputs.cases,
    clearing.nodal_prices,
    clearing.coupled_nodal_prices,
    summaries.period_prices,
    summaries.price_volatility,
    summaries.matches_published_prices,
    *(asset for study in STUDIES for asset in study.assets),
]

defs = dg.Definitions(
    assets=ASSETS,
    jobs=[published_days, inbox_file],
    schedules=[morning],
    sensors=[inbox],
    resources={"options": RunOptions.configure_at_launch()},
    # An asset spreads its own work over processes; one for each step would only add start-up time.
    executor=dg.in_process_executor,
)
