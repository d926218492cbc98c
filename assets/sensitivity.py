"""The sensitivity asset."""

from functools import partial

import dagster as dg

from ..models.market import Market
from ..models.tables.sensitivity import SENSITIVITY_SCORES
from ..warehouse.ledger import Frames
from ..warehouse.settings import Settings
from .day_steps import DayStep, materialize_days
from .inputs import cases
from .metadata import columns_of
from .partitions import DAYS, RANGE_RUNS
from .run_options import RunOptions
from .workers import Workers


def _make(market: Market, settings: Settings, workers: Workers) -> Frames:
    from ..models.sensitivity.inputs import Options
    from ..models.sensitivity.study import sensitivity

    label = f"sensitivity {market['cases']['trading_date'][0]}"
    options = Options(**settings.sensitivity.model_dump())
    return sensitivity(market, options, settings.network, partial(workers.map, label=label))


_STEP = DayStep("sensitivity", SENSITIVITY_SCORES, _make, lambda settings: settings.sensitivity)


@dg.asset(
    deps=[cases],
    partitions_def=DAYS,
    backfill_policy=RANGE_RUNS,
    group_name="studies",
    metadata=columns_of(SENSITIVITY_SCORES),
)
def sensitivity_scores(
    context: dg.AssetExecutionContext, options: RunOptions
) -> dg.MaterializeResult:
    """How strongly each of eight factors moves the price, with the steps behind each score."""
    return materialize_days(context, options, _STEP)
