"""Telling Dagster what a step has made, from the asset's own run or from a date's."""

from collections.abc import Iterator

import dagster as dg

from .work import Made

# Each call of `add_asset_metadata` lists the run's whole range, so a long one gets observations.
MOST_DESCRIBED = 100

Event = dg.MaterializeResult | dg.AssetMaterialization | dg.AssetObservation | dg.AssetCheckResult


def asset_events(context: dg.AssetExecutionContext, *results: Made) -> Iterator[Event]:
    """The events of assets whose output is optional. It is given only if every key is whole."""
    for made in results:
        key = dg.AssetKey(made.asset)
        checks = [check._replace(asset_key=key) for check in made.checks]
        if made.partial or made.skipped or made.failed or made.refusal:
            for partition, metadata in made.whole.items():
                yield dg.AssetMaterialization(key, metadata=metadata, partition=partition)
            yield from _reasons(made)
            yield from checks
        elif len(made.whole) <= MOST_DESCRIBED:
            for partition, metadata in made.whole.items():
                context.add_asset_metadata(metadata, key, partition)
            yield dg.MaterializeResult(asset_key=key, check_results=checks)
        else:
            yield dg.MaterializeResult(asset_key=key, check_results=checks)
            for partition, metadata in made.whole.items():
                if partition not in made.unchanged:
                    yield dg.AssetObservation(key, partition=partition, metadata=metadata)
    for made in results:
        made.raise_faults()


def log_made(context: dg.OpExecutionContext, made: Made) -> None:
    """Report an asset's partitions from an op. One that is unchanged is reported only once."""
    key = dg.AssetKey(made.asset)
    known = _materialized(context.instance, key, sorted(made.unchanged))
    for partition, metadata in made.whole.items():
        if partition not in known:
            context.log_event(dg.AssetMaterialization(key, metadata=metadata, partition=partition))
    for observation in _reasons(made):
        context.log_event(observation)
    for check in made.checks:
        log_check(context, made.asset, check)


def log_check(context: dg.OpExecutionContext, asset: str, check: dg.AssetCheckResult) -> None:
    evaluation = dg.AssetCheckEvaluation(
        asset_key=dg.AssetKey(asset),
        check_name=str(check.check_name),
        passed=check.passed,
        metadata=check.metadata,
        severity=check.severity,
        description=check.description,
    )
    # Dagster handles this event, though the annotation of `log_event` leaves it out.
    context.log_event(evaluation)  # pyright: ignore[reportArgumentType]


def _reasons(made: Made) -> Iterator[dg.AssetObservation]:
    for state, reasons in (("partial", made.partial), ("skipped", made.skipped)):
        for partition, reason in reasons.items():
            yield dg.AssetObservation(made.asset, metadata={state: reason}, partition=partition)


def _materialized(instance: dg.DagsterInstance, key: dg.AssetKey, among: list[str]) -> set[str]:
    found: set[str] = set()
    while among:
        asked = dg.AssetRecordsFilter(key, asset_partitions=among)
        page = instance.fetch_materializations(asked, limit=min(len(among) + 1, 1000))
        found.update(str(record.partition_key) for record in page.records)
        among = [each for each in among if each not in found] if page.has_more else []
    return found
