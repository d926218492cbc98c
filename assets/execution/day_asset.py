"""The asset of a study that needs a day as a whole."""

from collections.abc import Iterator, Sequence
from datetime import date

import dagster as dg

from .day_steps import DayStep, make_days
from .events import Event, asset_events
from .metadata import columns_of
from .partitions import DAYS, RANGE_RUNS
from .run_options import RunOptions
from .work import Made, working


def day_asset(
    step: DayStep,
    description: str,
    deps: Sequence[dg.AssetsDefinition | dg.AssetDep],
    *,
    only_if_asked: bool = False,
) -> dg.AssetsDefinition:
    """With `only_if_asked`, "Materialize all" leaves it out unless `studies` names it."""

    @dg.asset(
        name=step.table.name,
        description=description,
        deps=deps,
        partitions_def=DAYS,
        backfill_policy=RANGE_RUNS,
        group_name="studies",
        metadata=columns_of(step.table),
        output_required=False,
    )
    def studied(context: dg.AssetExecutionContext, options: RunOptions) -> Iterator[Event]:
        keys, selection = context.partition_keys, _backfill_selection(context)
        with working(context, options) as work:
            is_asked = step.name in (work.settings.studies or ()) or "cases" not in selection
            if is_asked or not only_if_asked:
                made = make_days(work, step, map(date.fromisoformat, keys))
            else:
                made = Made(step.table.name, skipped=dict.fromkeys(keys, not_asked(step.name)))
        for key, reason in made.skipped.items():
            context.log.warning(f"{key} has no complete {step.name} study: {reason}")
        if selection:
            # Dagster fails a backfill that leaves a partition without a materialization.
            made.whole |= {key: {"skipped": reason} for key, reason in made.skipped.items()}
            made.skipped = {}
        yield from asset_events(context, made)

    return studied


def not_asked(study: str) -> str:
    return f"`studies` in benmore.toml does not name {study}"


def _backfill_selection(context: dg.AssetExecutionContext) -> set[str]:
    backfill_id = context.run.tags.get("dagster/backfill")
    backfill = context.instance.get_backfill(backfill_id) if backfill_id else None
    return {key.to_user_string() for key in (backfill and backfill.asset_selection) or ()}
