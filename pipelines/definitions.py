"""Everything that Dagster loads. The workspace is $BENMORE_DIR."""

import dagster as dg

from ..assets import clearing, inputs, summaries
from ..assets.run_options import RunOptions
from .studies import STUDIES

ASSETS = [
    inputs.cases,
    clearing.nodal_prices,
    clearing.coupled_nodal_prices,
    summaries.period_prices,
    summaries.price_volatility,
    *(asset for study in STUDIES for asset in study.assets),
]

defs = dg.Definitions(
    assets=ASSETS,
    resources={"options": RunOptions.configure_at_launch()},
    # An asset spreads its own work over processes; one for each step would only add start-up time.
    executor=dg.in_process_executor,
)
