"""Partitions. Their keys come from the data, since a day may have any number of periods."""

import warnings
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

import dagster as dg

from ...models.errors import InputError

PERIODS = dg.DynamicPartitionsDefinition(name="trading_period")
COUPLED_DAYS = dg.DynamicPartitionsDefinition(name="coupled_day")
DAYS = dg.DynamicPartitionsDefinition(name="trading_date")
PERTURBATIONS = dg.DynamicPartitionsDefinition(name="perturbation")

BY_PERIOD = dg.MultiPartitionsDefinition({"period": PERIODS, "perturbation": PERTURBATIONS})
BY_COUPLED_DAY = dg.MultiPartitionsDefinition({"day": COUPLED_DAYS, "perturbation": PERTURBATIONS})

warnings.filterwarnings("ignore", ".*`backfill_policy`", dg.BetaWarning)
RANGE_RUNS = dg.BackfillPolicy.single_run()
A_RUN_A_DATE = dg.BackfillPolicy.multi_run(1)


class Partition(NamedTuple):
    """A key such as 2025-02-26-TP24|noise. A coupled day has no period."""

    day: date
    period: int | None
    perturbation: str

    @classmethod
    def parse(cls, key: str) -> "Partition":
        time, perturbation = key.split("|")
        day, _, period = time.partition("-TP")
        try:
            return cls(date.fromisoformat(day), int(period) if period else None, perturbation)
        except ValueError:
            raise InputError(f"{time} is no stored period; loading a file adds its keys") from None

    def __str__(self) -> str:
        time = self.day if self.period is None else period_key(self.day, self.period)
        return f"{time}|{self.perturbation}"


def on_all(asset: dg.AssetsDefinition) -> dg.AssetDep:
    """A dependency between dates and periods. Dagster has no mapping from one to the other."""
    return dg.AssetDep(asset, partition_mapping=dg.AllPartitionMapping())


def period_key(day: date, period: int) -> str:
    return f"{day}-TP{period:02}"


def range_tags(
    instance: dg.DagsterInstance, partitions: Sequence[Partition]
) -> Iterator[dict[str, str]]:
    """The tags of the fewest range runs that cover these partitions of one perturbation."""
    dimension = COUPLED_DAYS if partitions[0].period is None else PERIODS
    wanted, name = set(map(str, partitions)), partitions[0].perturbation
    keys = (f"{time}|{name}" for time in instance.get_dynamic_partitions(str(dimension.name)))
    for inside, span in groupby(keys, wanted.__contains__):
        if inside:
            first, *others = span
            yield {
                "dagster/asset_partition_range_start": first,
                "dagster/asset_partition_range_end": others[-1] if others else first,
            }
