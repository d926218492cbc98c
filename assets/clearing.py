"""The clearing assets. Both fill nodal_prices and the other result tables."""

import dagster as dg

from ..models.tables.results import NODAL_PRICES
from .execution.case_steps import CaseStep, materialize_cases
from .execution.metadata import columns_of
from .execution.partitions import BY_COUPLED_DAY, BY_PERIOD, RANGE_RUNS
from .execution.run_options import RunOptions
from .execution.tasks import clear_task
from .inputs import cases

CLEARING = CaseStep("clearing", NODAL_PRICES, clear_task)


@dg.asset(
    deps=[cases],
    partitions_def=BY_PERIOD,
    backfill_policy=RANGE_RUNS,
    group_name="clearing",
    metadata=columns_of(NODAL_PRICES),
)
def nodal_prices(context: dg.AssetExecutionContext, options: RunOptions) -> dg.MaterializeResult:
    """Prices, dispatch and flows of each trading period under each perturbation."""
    return materialize_cases(context, options, CLEARING)


@dg.asset(
    deps=[cases],
    partitions_def=BY_COUPLED_DAY,
    backfill_policy=RANGE_RUNS,
    group_name="clearing",
    metadata=columns_of(NODAL_PRICES),
)
def coupled_nodal_prices(
    context: dg.AssetExecutionContext, options: RunOptions
) -> dg.MaterializeResult:
    """The same tables as nodal_prices, for days whose periods clear as one problem."""
    return materialize_cases(context, options, CLEARING)
