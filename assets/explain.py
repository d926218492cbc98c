"""The explain assets, and the checks that each explanation adds up to its price."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import dagster as dg
import polars as pl

from ..models.tables.explain import LMP_DECOMPOSITION
from ..warehouse.schemas.explain_views import EXPLANATION_GAPS
from ..warehouse.store.query import query
from ..warehouse.store.sql_files import read_sql
from ..warehouse.store.workspace import Workspace
from .clearing import CLAIM, coupled_nodal_prices, nodal_prices
from .execution.case_steps import EXPLAIN, make_cases
from .execution.events import Event, asset_events
from .execution.metadata import columns_of
from .execution.partitions import RANGE_RUNS, Partition
from .execution.run_options import RunOptions
from .execution.schema_checks import schema_spec
from .execution.work import Made, Work, working

TOLERANCE = 0.001


@dataclass(frozen=True)
class _Check:
    """`gap` is a column of explanation_gaps."""

    name: str
    gap: str
    claim: str


_CHECKS = (
    _Check("components_sum_to_price", "component_gap", "The components add up to each price"),
    _Check("factors_sum_to_price", "factor_gap", "Factor × resource price adds up to each price"),
    _Check(
        "factors_sum_to_shadow_price",
        "shadow_price_gap",
        "Factor × resource price adds up to each shadow price",
    ),
    _Check("explains_nodal_prices", "price_gap", "Each explained price is the one in nodal_prices"),
)


def make_explanations(work: Work, partitions: Sequence[Partition]) -> Made:
    """Explain these periods, or these coupled days, and check what is stored for them."""
    name = "lmp_decomposition" if partitions[0].period else "coupled_lmp_decomposition"
    made = make_cases(work, EXPLAIN, name, partitions)
    made.checks += check_explanations(work.workspace, partitions)
    return made


def check_explanations(
    workspace: Workspace, partitions: Sequence[Partition]
) -> list[dg.AssetCheckResult]:
    periods: dict[tuple[date, str], list[int | None]] = {}
    for partition in partitions:
        periods.setdefault((partition.day, partition.perturbation), []).append(partition.period)
    found = [EXPLANATION_GAPS.empty()]
    for (day, perturbation), own in periods.items():
        gaps = query(workspace, read_sql("explain_checks"), [day], perturbation=perturbation)
        found.append(gaps if None in own else gaps.filter(pl.col("trading_period").is_in(own)))
    return [_result(check, pl.concat(found)) for check in _CHECKS]


def _result(check: _Check, gaps: pl.DataFrame) -> dg.AssetCheckResult:
    gaps = gaps.drop_nulls(check.gap).sort(check.gap, descending=True)
    failed = gaps.filter(pl.col(check.gap) > TOLERANCE)
    description = None
    if len(failed):
        worst = failed.row(0, named=True)
        description = (
            f"off by more than {TOLERANCE} in {len(failed)} of {len(gaps)} clearings; by "
            f"{worst[check.gap]:.4g} in case {worst['case_id']}, {worst['trading_date']} period "
            f"{worst['trading_period']}, {worst['offer_format']}, {worst['perturbation']} draw "
            f"{worst['draw']}. See the view explanation_gaps"
        )
    return dg.AssetCheckResult(
        check_name=check.name,
        passed=failed.is_empty(),
        description=description,
        metadata={"clearings": len(gaps), "largest_gap": gaps[check.gap][0] if len(gaps) else 0.0},
    )


def _explain_asset(
    name: str, clearing: dg.AssetsDefinition, description: str
) -> dg.AssetsDefinition:
    @dg.asset(
        name=name,
        description=description,
        deps=[clearing],
        partitions_def=clearing.partitions_def,
        backfill_policy=RANGE_RUNS,
        group_name="explain",
        output_required=False,
        metadata=columns_of(LMP_DECOMPOSITION),
        check_specs=[
            schema_spec(name, CLAIM),
            *(
                dg.AssetCheckSpec(
                    each.name, asset=name, description=f"{each.claim}, to {TOLERANCE}."
                )
                for each in _CHECKS
            ),
        ],
    )
    def explained(context: dg.AssetExecutionContext, options: RunOptions) -> Iterator[Event]:
        with working(context, options) as work:
            made = make_explanations(work, list(map(Partition.parse, context.partition_keys)))
        yield from asset_events(context, made)

    return explained


lmp_decomposition = _explain_asset(
    "lmp_decomposition",
    nodal_prices,
    "The components, price-bonding factors and range of each price, and the binding constraints.",
)
coupled_lmp_decomposition = _explain_asset(
    "coupled_lmp_decomposition",
    coupled_nodal_prices,
    "The same tables as lmp_decomposition, for days whose periods clear as one problem.",
)
