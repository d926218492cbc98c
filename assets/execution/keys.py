"""Keeping Dagster's partition keys up with the workspace."""

import re
from collections.abc import Collection, Iterable
from datetime import date

import dagster as dg

from ...models.tables.cases import CASES
from ...warehouse.downloads.held import downloaded_dates
from ...warehouse.settings import Settings
from ...warehouse.store.days import reading
from ...warehouse.store.manifest import DamageError
from ...warehouse.store.workspace import Workspace
from .partitions import COUPLED_DAYS, DAYS, PERIODS, PERTURBATIONS, period_key


def register_dates(
    instance: dg.DagsterInstance, workspace: Workspace, settings: Settings, dates: Iterable[date]
) -> None:
    """Give keys to these dates, their periods and the perturbations. It reads no other day."""
    days = {str(day): day for day in sorted(dates)}
    with workspace.lock("partitions"):
        periods, coupled, damaged = [], [], set()
        for key, day in days.items():
            try:
                with reading(workspace, day) as stored:
                    cases = stored.read(CASES)
            except DamageError:
                damaged.add(key)  # it keeps its keys, and its run will mend it
                continue
            alone = cases.filter(coupled=False)["trading_period"].unique().sort()
            periods += [period_key(day, period) for period in alone]
            coupled += [key] * cases["coupled"].any()
        for dimension, keys in ((PERIODS, periods), (COUPLED_DAYS, coupled)):
            known = _known(instance, dimension)
            own = [key for key in known if key[:10] in days and key[:10] not in damaged]
            _change(instance, dimension, own, keys)
        _add(instance, DAYS, days)
        perturbations = _known(instance, PERTURBATIONS)
        _change(instance, PERTURBATIONS, perturbations, settings.all_perturbations())


def register_new_dates(
    instance: dg.DagsterInstance, workspace: Workspace, settings: Settings
) -> list[date]:
    """Register each new date that is stored, downloaded or since `download.first_date`."""
    known = set(_known(instance, DAYS))
    new = sorted(day for day in _offered(workspace, settings) if str(day) not in known)
    register_dates(instance, workspace, settings, new)
    return new


def register_all(instance: dg.DagsterInstance, workspace: Workspace, settings: Settings) -> None:
    """Also forget the dates whose folders were deleted, and put the dates in order.

    Keys are missing for a moment, so call it only while no backfill is being worked on.
    """
    offered = _offered(workspace, settings)
    times = [*_known(instance, PERIODS), *_known(instance, COUPLED_DAYS)]
    dated = {key[:10] for key in times if re.match(r"\d{4}-\d\d-\d\d", key)}
    deleted = set(map(date.fromisoformat, dated)) - offered
    register_dates(instance, workspace, settings, offered | deleted)
    with workspace.lock("partitions"):
        known = _known(instance, DAYS)
        wanted = sorted(set(known) - set(map(str, deleted)))
        in_place = 0
        for key in known:
            if wanted[in_place : in_place + 1] == [key]:
                in_place += 1
            else:
                instance.delete_dynamic_partition(str(DAYS.name), key)
        _add(instance, DAYS, wanted[in_place:])


def _offered(workspace: Workspace, settings: Settings) -> set[date]:
    return {*workspace.dates(), *downloaded_dates(workspace), *settings.download.dates()}


def _known(instance: dg.DagsterInstance, dimension: dg.DynamicPartitionsDefinition) -> list[str]:
    return list(instance.get_dynamic_partitions(str(dimension.name)))


def _add(
    instance: dg.DagsterInstance, dimension: dg.DynamicPartitionsDefinition, keys: Collection[str]
) -> None:
    """New keys go at the end. SQLite takes a limited number of values in one statement."""
    keys = list(keys)
    for start in range(0, len(keys), 5000):
        instance.add_dynamic_partitions(str(dimension.name), keys[start : start + 5000])


def _change(
    instance: dg.DagsterInstance,
    dimension: dg.DynamicPartitionsDefinition,
    old: Collection[str],
    new: Collection[str],
) -> None:
    had = set(old)
    _add(instance, dimension, [key for key in new if key not in had])
    for key in had - set(new):
        instance.delete_dynamic_partition(str(dimension.name), key)
