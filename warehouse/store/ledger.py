"""The ledger: what each stored result was made from. Its rows come and go with its entry."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from ...models.tables.spec import (
    CASE_KEY,
    FLAG,
    OFFER_FORMAT,
    PERTURBATION,
    TEXT,
    Column,
    Table,
    case_table,
)
from ..schemas.tables import CASE_STEPS, DAY_STEPS
from ..schemas.validation import validate
from .days import Day, Part, editing, parts_of
from .summaries import summarize
from .workspace import Workspace

Frames = Mapping[str, pl.DataFrame]

INPUT_HASH = Column("input_hash", TEXT, "Fingerprint of the case's input, or its coupled day's.")
CASE_HASHES = case_table("_case_hashes", "The input of each stored case.", (), INPUT_HASH)

LEDGER = case_table(
    "_ledger",
    "One entry for each result. A step of a whole day has one for each case that it used.",
    ("offer_format", "perturbation", "step", "source"),
    OFFER_FORMAT,
    PERTURBATION,
    Column("step", TEXT, "The step that made it."),
    Column("source", TEXT, "The source whose day was studied; blank for other steps.", ""),
    INPUT_HASH,
    Column("engine", TEXT, "Fingerprint of the model version and the network model."),
    Column("conversion", TEXT, "Fingerprint of the offer format's settings.", ""),
    Column("definition", TEXT, "Fingerprint of the perturbation's settings.", ""),
    Column("options", TEXT, "Fingerprint of the step's own settings.", ""),
    Column("failed", FLAG, "Some draw has no result, so the next run tries again.", False),
)

_CLEARING = (*CASE_KEY, "offer_format", "perturbation")
_STUDY = ("step", "source")

# Entries that share the first columns must agree on the last, or their rows would not compare.
# One that does not depend on it leaves it blank.
_AGREEMENTS = (
    (CASE_KEY, "engine"),
    ((*CASE_KEY, "offer_format"), "conversion"),
    (("trading_period", "perturbation"), "definition"),
)


def as_conversions(entries: pl.DataFrame) -> pl.DataFrame:
    """The entries of the `pwl_offers` that these entries are cleared from."""
    shared = (*CASE_KEY, "offer_format", "input_hash", "conversion")
    pieces = entries.group_by(shared, maintain_order=True).agg(pl.col("failed").all())
    return LEDGER.conform(
        pieces.with_columns(
            perturbation=pl.lit("base"), step=pl.lit("conversion"), engine=pl.lit("")
        )
    )


def read_ledger(day: Day) -> pl.DataFrame:
    """The day's entries. In a workspace of release 9efc00d, a clearing's stands for its pieces."""
    ledger = day.read(LEDGER)
    implied = as_conversions(ledger.filter(step="clearing"))
    return pl.concat([ledger, implied.join(ledger, on=LEDGER.key, how="anti")])


def missing(day: Day, wanted: pl.DataFrame) -> pl.DataFrame:
    """The `wanted` entries that have not been made, from just these inputs and settings."""
    return wanted.join(read_ledger(day), on=wanted.columns, how="anti", maintain_order="left")


def store(workspace: Workspace, day: date, entries: pl.DataFrame, frames: Frames) -> pl.DataFrame:
    """Put one step's results in place of those that they supersede or contradict.

    Returns the entries stored. One is left out if its case was revised while it was being solved.
    """
    step = entries["step"][0]
    with editing(workspace, day) as draft:
        fresh = entries.join(draft.read(CASE_HASHES), on=[*CASE_KEY, "input_hash"], how="semi")
        if step in DAY_STEPS and len(fresh) < len(entries):
            return fresh.clear()
        ledger = read_ledger(draft)
        kept = ledger.join(fresh, on=LEDGER.key, how="anti")
        if step in DAY_STEPS:
            kept = kept.join(fresh, on=_STUDY, how="anti")
        for shared, column in _AGREEMENTS:
            stated = pl.col(column) != ""
            new = fresh.filter(stated).select(*shared, new=column).unique()
            clashes = kept.filter(stated).join(new, on=shared)
            kept = kept.join(
                clashes.filter(pl.col(column) != pl.col("new")), on=LEDGER.key, how="anti"
            )
        rewrite(draft, kept, fresh, frames)
    return fresh


def rewrite(
    draft: Day, kept: pl.DataFrame, added: pl.DataFrame | None = None, frames: Frames | None = None
) -> None:
    """Make the draft hold the results of the `kept` entries, and the `frames` of those `added`."""
    added = LEDGER.empty() if added is None else added
    dropped = read_ledger(draft).join(kept, on=LEDGER.key, how="anti")
    changed = pl.concat([dropped, added])
    for (step,), entries in changed.group_by("step"):
        mine = pl.col("step") == step
        new = (frames or {}) if step in added["step"] else {}
        if step in DAY_STEPS:
            kept = kept.join(entries, on=_STUDY, how="anti")
            for table in DAY_STEPS[step]:
                old = draft.read(table).join(kept.filter(mine), on="source", how="semi")
                rows = validate(table, table.conform(new.get(table.name, table.empty())))
                draft.write(table, pl.concat([old, rows]))
        for table in CASE_STEPS.get(step, ()):
            rows = _owned(table, table.conform(new.get(table.name, table.empty())), added)
            _merge(draft, table, parts_of(entries), kept.filter(mine), rows)
    draft.write(LEDGER, pl.concat([kept, added]))
    if cleared := parts_of(changed.filter(step="clearing")):
        summarize(draft, cleared)


def _owned(table: Table, rows: pl.DataFrame, entries: pl.DataFrame) -> pl.DataFrame:
    """The rows that belong to any of `entries`."""
    shared = [name for name in _CLEARING if name in table.schema]
    return rows.join(entries.select(shared), on=shared, how="semi", maintain_order="left")


def _merge(
    draft: Day,
    table: Table,
    parts: Sequence[Part],
    kept: pl.DataFrame,
    rows: pl.DataFrame,
) -> None:
    # Entries share the rows of a table whose key lacks part of theirs, such as demand_draws.
    is_shared = not set(_CLEARING) <= set(table.key)
    rows = validate(table, rows.unique(table.key, maintain_order=True) if is_shared else rows)
    for part in parts if "perturbation" in table.schema else [None]:
        old = _owned(table, draft.read(table, part), kept)
        merged = pl.concat([rows.filter(part.holds) if part else rows, old])
        if is_shared:
            merged = merged.unique(table.key, keep="first", maintain_order=True)
        draft.write(table, _in_order(merged), part)


def _in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """By node, so that a query for one reads few row groups, and the same for any task order."""
    order = [name for name in ("node", *_CLEARING) if name in rows.columns]
    return rows.sort(order, maintain_order=True)
