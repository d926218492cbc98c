"""The sensors that keep the partitions, and the prices, up with what is stored."""

from collections.abc import Iterator
from datetime import date

import dagster as dg

from ...assets.clearing import CLEARING, coupled_nodal_prices, nodal_prices
from ...assets.execution.case_steps import wanted_of
from ...assets.execution.keys import register_new_dates
from ...assets.execution.partitions import range_tags
from ...assets.execution.planning import partitions_of
from ...assets.execution.run_options import RunOptions
from ...assets.offers import pwl_offers
from ...models.tables.spec import CASE_KEY
from ...warehouse.settings import load_settings
from ...warehouse.store.days import reading
from ...warehouse.store.inputs import stored_cases
from ...warehouse.store.ledger import missing
from ...warehouse.store.manifest import DamageError
from ...warehouse.store.workspace import Workspace
from ..studies import make_plan

EVENTS_A_TICK = 50

clear_periods = dg.define_asset_job(
    "clear_periods", [nodal_prices], description="Clear a range of trading periods."
)
clear_coupled_days = dg.define_asset_job(
    "clear_coupled_days", [coupled_nodal_prices], description="Clear a range of coupled days."
)


@dg.sensor(minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
def new_dates(context: dg.SensorEvaluationContext) -> dg.SkipReason:
    """Gives a partition to each date that is stored, downloaded or since `download.first_date`."""
    workspace = Workspace.at().open(create=True)
    new = register_new_dates(context.instance, workspace, load_settings(workspace.settings_file))
    return dg.SkipReason(f"Added {len(new)}, from {new[0]} to {new[-1]}." if new else "None new.")


@dg.sensor(
    jobs=[clear_periods, clear_coupled_days],
    minimum_interval_seconds=30,
    default_status=dg.DefaultSensorStatus.RUNNING,
)
def new_offers(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    """After `pwl_offers` is materialized as an asset, clears its periods that lack prices."""
    cursor, requests = int(context.cursor or 0), []
    since = dg.AssetRecordsFilter(pwl_offers.key, after_storage_id=cursor)
    found = context.instance.fetch_materializations(since, EVENTS_A_TICK, ascending=True)
    dates = set()
    for record in found.records:
        # A date's run reports the asset from another step, and does its own clearing.
        if record.event_log_entry.step_key == pwl_offers.op.name:
            if not _has_ended(context.instance, record.run_id):
                break
            dates.add(date.fromisoformat(str(record.partition_key)))
        cursor = record.storage_id
    for day in sorted(dates):
        try:
            requests += list(_requests(context.instance, day))
        except DamageError as error:
            context.log.warning(str(error))
    return dg.SensorResult(requests, None if requests else "No prices are missing.", str(cursor))


def _has_ended(instance: dg.DagsterInstance, run_id: str) -> bool:
    """Whether the run and its backfill have, since either may be about to clear the periods."""
    run = instance.get_run_by_id(run_id)
    backfill_id = run and run.tags.get("dagster/backfill")
    backfill = instance.get_backfill(backfill_id) if backfill_id else None
    return (not run or run.is_finished) and not (backfill and backfill.status.name == "REQUESTED")


def _requests(instance: dg.DagsterInstance, day: date) -> Iterator[dg.RunRequest]:
    plan = make_plan(RunOptions(dir=str(Workspace.at().root)))
    options = {"options": {"config": plan.options.model_dump(exclude_none=True)}}
    for name in plan.cleared:
        with reading(plan.options.workspace(), day) as stored:
            cases = stored_cases(stored)
            partitions = partitions_of(cases, [name])
            wanted = wanted_of(plan.options, plan.options.settings(), CLEARING, stored, partitions)
            lacking = cases.join(missing(stored, wanted), on=CASE_KEY, how="semi")
        for (coupled,), own in lacking.sort("trading_period").group_by("coupled"):
            for tags in range_tags(instance, partitions_of(own, [name])):
                yield dg.RunRequest(
                    job_name=(clear_coupled_days if coupled else clear_periods).name,
                    run_config={"resources": options},
                    tags={"subject": f"{day} {name}"} | tags,
                )
