"""Storing the supply points, which belong to no one date, in a folder that is kept like a day's."""

import shutil
import uuid
from contextlib import suppress

import polars as pl

from ..schemas.place_tables import SUPPLY_POINTS
from .days import Day, Draft
from .layout import Layout
from .manifest import DamageError, write_manifest
from .publishing import publish, recover
from .repair import inspect, lacks_list


def store_supply_points(workspace: Layout, sites: pl.DataFrame) -> None:
    """Replace the stored table, whole or damaged, in one step."""
    with workspace.lock(workspace.undated.name):
        recover(workspace)
        if not supply_point_faults(workspace) and stored_supply_points(workspace).equals(sites):
            return
        changes = workspace.private / "drafts" / workspace.undated.name
        shutil.rmtree(changes, ignore_errors=True)
        changes.mkdir(parents=True)
        try:
            draft = Draft(changes, changes)
            draft.write(SUPPLY_POINTS, sites)
            write_manifest(changes, {name: own for name, own in draft.files.items() if own})
            publish(workspace, changes, workspace.undated)
        finally:
            shutil.rmtree(changes, ignore_errors=True)


def stored_supply_points(workspace: Layout) -> pl.DataFrame:
    """No rows if there is no table, or it is damaged."""
    with suppress(DamageError):
        return Day(workspace.undated).read(SUPPLY_POINTS)
    return SUPPLY_POINTS.empty()


def supply_point_faults(workspace: Layout) -> list[str]:
    stored = Day(workspace.undated)
    return list(map(str, inspect(stored, parse=True) + lacks_list(stored)))


def repair_supply_points(workspace: Layout) -> list[str]:
    """Take a damaged table out. Returns what the user should be told."""
    if not (faults := supply_point_faults(workspace)):
        return []
    kept_in = workspace.damaged / f"{workspace.undated.name}-{uuid.uuid4().hex[:6]}"
    shutil.copytree(workspace.undated, kept_in)
    store_supply_points(workspace, stored_supply_points(workspace))
    note = f"{'; '.join(faults)}. What was left of it is now in {kept_in}"
    is_lost = stored_supply_points(workspace).is_empty()
    return [note + ". The supply points must be fetched or loaded again" * is_lost]
