"""The clearing assets. Both fill nodal_prices and the other result tables."""

from collections.abc import Iterator, Sequence

import dagster as dg

from ..models.tables.results import NODAL_PRICES
from .execution.case_steps import CaseStep, make_cases
from .execution.events import Event, asset_events
from .execution.figures import clearing_figures
from .execution.metadata import columns_of
from .execution.partitions import BY_COUPLED_DAY, BY_PERIOD, RANGE_RUNS, Partition, on_all
from .execution.run_options import RunOptions
from .execution.schema_checks import schema_spec
from .execution.tasks import clear_task
from .execution.work import Made, Work, working
from .offers import pwl_offers

CLEARING = CaseStep("clearing", clear_task, clearing_figures)
CLAIM = "Every result table passes its Pandera schema. A result that does not is never stored."


def make_prices(work: Work, partitions: Sequence[Partition], explained: Sequence[str] = ()) -> Made:
    """Clear these periods, or these coupled days, and explain some perturbations on the way."""
    name = "nodal_prices" if partitions[0].period else "coupled_nodal_prices"
    made = make_cases(work, CLEARING, name, partitions, explained)
    counts = {key: own["near_optimal"] for key, own in made.whole.items() if "near_optimal" in own}
    if counts:
        work.warn(
            f"clearings that are near_optimal: {sum(counts.values())}, the first in {min(counts)}. "
            "Their dispatch is physical, but not proven the cheapest; see cost_gap in clearing_runs"
        )
    return made


def _clearing_asset(
    name: str, partitions: dg.PartitionsDefinition, description: str
) -> dg.AssetsDefinition:
    @dg.asset(
        name=name,
        description=description,
        deps=[on_all(pwl_offers)],
        partitions_def=partitions,
        backfill_policy=RANGE_RUNS,
        group_name="clearing",
        metadata=columns_of(NODAL_PRICES),
        check_specs=[schema_spec(name, CLAIM)],
        output_required=False,
    )
    def cleared(context: dg.AssetExecutionContext, options: RunOptions) -> Iterator[Event]:
        with working(context, options) as work:
            made = make_prices(work, list(map(Partition.parse, context.partition_keys)))
        yield from asset_events(context, made)

    return cleared


nodal_prices = _clearing_asset(
    "nodal_prices",
    BY_PERIOD,
    "Prices, dispatch and flows of each trading period: as it was, in draws, or in a what-if.",
)
coupled_nodal_prices = _clearing_asset(
    "coupled_nodal_prices",
    BY_COUPLED_DAY,
    "The same tables as nodal_prices, for days whose periods clear as one problem.",
)
