"""Partitions. Their keys come from the data, since a day may have any number of periods."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from itertools import groupby, product
from typing import NamedTuple

import dagster as dg
import polars as pl

from ...models.errors import InputError

PERIODS = dg.DynamicPartitionsDefinition(name="trading_period")
COUPLED_DAYS = dg.DynamicPartitionsDefinition(name="coupled_day")
DAYS = dg.DynamicPartitionsDefinition(name="trading_date")
PERTURBATIONS = dg.DynamicPartitionsDefinition(name="perturbation")

BY_PERIOD = dg.MultiPartitionsDefinition({"period": PERIODS, "perturbation": PERTURBATIONS})
BY_COUPLED_DAY = dg.MultiPartitionsDefinition({"day": COUPLED_DAYS, "perturbation": PERTURBATIONS})

warnings.filterwarnings("ignore", ".*`backfill_policy`", dg.BetaWarning)
RANGE_RUNS = dg.BackfillPolicy.single_run()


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


def period_key(day: date, period: int) -> str:
    return f"{day}-TP{period:02}"


def time_keys(cases: pl.DataFrame) -> dict[str | None, list[str]]:
    """The keys that hold `cases`, in order, by the name of their dimension."""
    cases = cases.sort("trading_date", "trading_period")
    alone = cases.filter(coupled=False).select("trading_date", "trading_period")
    keys = {
        PERIODS.name: (period_key(*row) for row in alone.iter_rows()),
        COUPLED_DAYS.name: map(str, cases.filter(coupled=True)["trading_date"]),
        DAYS.name: map(str, cases["trading_date"]),
    }
    return {name: list(dict.fromkeys(values)) for name, values in keys.items()}


def register(instance: dg.DagsterInstance, dimension: str | None, keys: Collection[str]) -> None:
    """Make these the dimension's keys. New ones go at its end."""
    known = set(instance.get_dynamic_partitions(str(dimension)))
    if new := [key for key in keys if key not in known]:
        instance.add_dynamic_partitions(str(dimension), new)
    for key in known - set(keys):
        instance.delete_dynamic_partition(str(dimension), key)


def range_tags(
    instance: dg.DagsterInstance,
    partitions: dg.PartitionsDefinition,
    cases: pl.DataFrame,
    perturbations: Sequence[str],
) -> Iterator[dict[str, str]]:
    """The tags of the fewest range runs that cover just these cases and perturbations."""
    wanted = time_keys(cases) | {PERTURBATIONS.name: list(perturbations)}
    if isinstance(partitions, dg.MultiPartitionsDefinition):
        dimensions = [dimension.partitions_def for dimension in partitions.partitions_defs]
    else:
        dimensions = [partitions]
    names = [each.name for each in dimensions if isinstance(each, dg.DynamicPartitionsDefinition)]
    spans = [_spans(instance.get_dynamic_partitions(str(name)), wanted[name]) for name in names]
    for corner in product(*spans):
        yield {
            "dagster/asset_partition_range_start": "|".join(span[0] for span in corner),
            "dagster/asset_partition_range_end": "|".join(span[-1] for span in corner),
        }


def _spans(keys: Sequence[str], wanted: Iterable[str]) -> list[list[str]]:
    return [list(span) for inside, span in groupby(keys, set(wanted).__contains__) if inside]
