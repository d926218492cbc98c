"""Everything that Dagster loads. The workspace is $BENMORE_DIR, else ./workspace."""

import warnings

import dagster as dg

from ..assets import (
    cases,
    clearing,
    downloads,
    equilibrium,
    explain,
    inputs,
    offers,
    sensitivity,
    summaries,
)
from ..assets.execution.run_options import RunOptions
from .automation.inbox import inbox, inbox_file
from .automation.morning import morning, published_days
from .automation.sensors import clear_coupled_days, clear_periods, new_dates, new_offers
from .automation.trading_days import trading_days

# Dagster passes this parameter itself whenever it loads a sensor.
warnings.filterwarnings("ignore", ".*`owners`", dg.BetaWarning)

ASSETS = [
    downloads.downloads,
    cases.cases,
    inputs.inputs,
    offers.pwl_offers,
    clearing.nodal_prices,
    clearing.coupled_nodal_prices,
    summaries.period_prices,
    summaries.price_volatility,
    summaries.matches_published_prices,
    explain.lmp_decomposition,
    explain.coupled_lmp_decomposition,
    sensitivity.sensitivity_scores,
    equilibrium.equilibrium_bids,
]

load_files = dg.define_asset_job(
    "load_files", [cases.cases], description="Load the files that are named, or else the inbox."
)

defs = dg.Definitions(
    assets=ASSETS,
    jobs=[trading_days, load_files, clear_periods, clear_coupled_days, published_days, inbox_file],
    schedules=[morning],
    sensors=[inbox, new_dates, new_offers],
    resources={"options": RunOptions.configure_at_launch()},
    # A step spreads its own work over processes; one for each step would only add start-up time.
    executor=dg.in_process_executor,
)
