"""The table of `benmore status`."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from ....warehouse.downloads.held import FAULTS, downloaded_file, recall
from ....warehouse.store.comparison import last_verdict
from ....warehouse.store.days import Day
from ....warehouse.store.inputs import sources_to_reload
from ....warehouse.store.manifest import DamageError, find_damage
from ....warehouse.store.query import query
from ....warehouse.store.sql_files import read_sql
from ....warehouse.store.words import counted
from ....warehouse.store.workspace import Workspace
from ...edited import edited_what_ifs
from .output import print_table

_COLUMNS = ("date", "loaded", "made", "failed", "stale", "on penalties", "published", "trouble")
_MOST_SOURCES_NAMED = 2


def show_status(workspace: Workspace, dates: Sequence[date]) -> None:
    if not dates:
        print("Nothing is stored yet; start with `benmore demo` or `benmore run PATH`.")
        return
    days = query(workspace, read_sql("status"), dates, dates=dates).rows(named=True)
    edited = edited_what_ifs(workspace, dates)
    for day in days:
        day["stale"] += [f"{name} (edited since)" for name in edited.get(day["trading_date"], ())]
    print_table(_COLUMNS, [_row(workspace, day) for day in days])


def _row(workspace: Workspace, day: dict[str, Any]) -> list[Any]:
    trading_date, sources, periods = day["trading_date"], day["sources"], day["periods"]
    stored = Day(workspace.days / str(trading_date))
    if not sources:
        loaded = "no, but downloaded" if downloaded_file(workspace, trading_date) else "no"
    elif len(sources) <= _MOST_SOURCES_NAMED:
        loaded = f"{counted(periods, 'period')} of {' and '.join(sources)}"
    else:
        loaded = f"{counted(periods, 'period')} of {len(sources)} sources"
    counts = {"prices": day["priced"]} | {each["study"]: each["periods"] for each in day["studies"]}
    made = [
        name if count >= periods else f"{name} ({count} of {periods})"
        for name, count in counts.items()
        if count or (name == "prices" and len(counts) > 1)
    ]
    return [
        trading_date,
        loaded,
        ", ".join(made) or "nothing",
        counted(day["failed"], "clearing") if day["failed"] else "",
        ", ".join(day["stale"]),
        counted(day["on_penalty"], "period") if day["on_penalty"] else "",
        (last_verdict(workspace, stored) or "not compared") if day["is_published"] else "",
        "; ".join(_trouble(workspace, trading_date, stored)),
    ]


def _trouble(workspace: Workspace, trading_date: date, stored: Day) -> list[str]:
    found = ["a download failed"] if recall(workspace, FAULTS, trading_date) else []
    if damage := find_damage(stored.folder):
        return [*found, counted(len(damage), "damaged file")]
    try:
        return found + [f"load {name} again" for name in sources_to_reload(stored)]
    except DamageError:
        return [*found, "a damaged file"]
