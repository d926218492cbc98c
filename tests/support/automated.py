"""Reading back what Dagster's runs have done."""

import dagster as dg
from cli import rows

SETTINGS = """
workers = 1
studies = ["replay"]
formats = ["step"]
noise.draws = 2
inbox.quiet_seconds = 0
"""


def prices_at(folder, node):
    found = rows(folder, "FROM period_prices ORDER BY trading_date, trading_period")
    return [
        (row["trading_date"], row["trading_period"], round(row["price"], 2))
        for row in found
        if row["node"] == node
    ]


def failure(result):
    return result.get_step_failure_events()[0].event_specific_data.user_failure_data.description


def materialized(instance, asset):
    """The metadata of each partition's latest materialization, as plain values."""
    records = instance.fetch_materializations(dg.AssetKey(asset), 1000, ascending=True).records
    return {
        record.partition_key: {
            name: each.value for name, each in record.asset_materialization.metadata.items()
        }
        for record in records
    }


def last_check(instance, asset="period_prices", name="matches_published_prices"):
    key = dg.AssetCheckKey(dg.AssetKey(asset), name)
    return instance.event_log_storage.get_latest_asset_check_execution_by_key([key])[key].evaluation


def date_statuses(instance):
    """What the page of the job `trading_days` shows: the last run of each partition."""
    tagged = dg.RunsFilter(tags={"dagster/partition_set": "trading_days_partition_set"})
    runs = instance.get_runs(tagged, ascending=True)
    return {run.tags["dagster/partition"]: run.status.name for run in runs}
