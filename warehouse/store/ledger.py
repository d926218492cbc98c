"""The ledger: what each stored result was made from. Its rows come and go with its entry."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from ...models.tables.results import CLEARING_RUNS, NODAL_PRICES
from ...models.tables.spec import CASE_KEY, Table
from ...models.tables.what_ifs import WHAT_IF_CHANGES
from ..schemas.records import CASE_HASHES, LEDGER
from ..schemas.tables import CASE_STEPS, DAY_STEPS
from ..schemas.validation import validate
from .days import Day, Draft, Part, editing, parts_of
from .layout import Layout
from .packing import in_order, matching, rounded
from .summaries import summarize
from .versions import RESULT_VERSIONS

Frames = Mapping[str, pl.DataFrame]

CLEARING_KEY = (*CASE_KEY, "offer_format", "perturbation")
_STUDY = ("step", "source")
_SAME_PRICE = 1e-5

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
            perturbation=pl.lit("base"),
            step=pl.lit("conversion"),
            engine=pl.lit(""),
            version=RESULT_VERSIONS["conversion"],
        )
    )


def missing(day: Day, wanted: pl.DataFrame) -> pl.DataFrame:
    """The `wanted` entries that this version has not made from just these inputs and settings.

    One that is stored with the draws of more tables than are wanted will do.
    """
    alike = wanted.join(day.read(LEDGER), on=wanted.drop("omitted").columns, suffix="_stored")
    omitted, stored = (
        pl.col(name).str.extract_all(r"\S+") for name in ("omitted", "omitted_stored")
    )
    made = alike.filter(stored.list.set_difference(omitted).list.len() == 0)
    return wanted.join(made, on=LEDGER.key, how="anti", maintain_order="left")


def stale(day: Day) -> pl.DataFrame:
    """The day's entries that the view `stale_results` lists."""
    current = day.read(CASE_HASHES).select(*CASE_KEY, current="input_hash")
    latest = pl.col("step").replace_strict(RESULT_VERSIONS, default=None)
    is_stale = (pl.col("version") != latest) | (pl.col("input_hash") != pl.col("current"))
    return (
        day.read(LEDGER).join(current, on=CASE_KEY).filter(is_stale, failed=False).drop("current")
    )


def store(workspace: Layout, day: date, entries: pl.DataFrame, frames: Frames) -> pl.DataFrame:
    """Put one step's results in place of those that they supersede or contradict.

    Returns the entries stored. One is left out if its case was revised while it was being solved.
    A failure does not take the place of a result that is only stale.
    """
    step = entries["step"][0]
    with editing(workspace, day) as draft:
        fresh = entries.join(draft.read(CASE_HASHES), on=[*CASE_KEY, "input_hash"], how="semi")
        if step in DAY_STEPS and len(fresh) < len(entries):
            return fresh.clear()
        ledger, added = draft.read(LEDGER), fresh
        if fresh["failed"].any():
            same = [*LEDGER.key, "engine", "conversion", "definition", "options"]
            added = fresh.join(
                stale(draft).with_columns(failed=True), on=[*same, "failed"], how="anti"
            )
        kept = ledger.join(added, on=LEDGER.key, how="anti")
        if step in DAY_STEPS:
            kept = kept.join(added, on=_STUDY, how="anti")
        for shared, column in _AGREEMENTS:
            stated = pl.col(column) != ""
            new = added.filter(stated).select(*shared, new=column).unique()
            clashes = kept.filter(stated).join(new, on=shared)
            kept = kept.join(
                clashes.filter(pl.col(column) != pl.col("new")), on=LEDGER.key, how="anti"
            )
        if step == "what_if":
            kept = _without_changed(draft, kept, added, frames[WHAT_IF_CHANGES.name])
        if step == "clearing":
            replaced = ledger.filter(failed=False).join(added, on=LEDGER.key, how="semi")
            kept = _outdate_studies(kept, _repriced(draft, replaced, frames))
            frames = _with_all_cases(frames, added)
        rewrite(draft, kept, added, frames)
    return fresh


def cleared_with(entries: pl.DataFrame, what_ifs: pl.DataFrame) -> pl.DataFrame:
    """Those of the `entries` that rest on the changes of these what-ifs' entries."""
    on = [*CASE_KEY, "perturbation"]
    noise = what_ifs.with_columns(pl.col("perturbation") + ":noise")
    return entries.join(pl.concat([what_ifs, noise]), on=on, how="semi")


def _without_changed(
    day: Day, entries: pl.DataFrame, added: pl.DataFrame, changes: pl.DataFrame
) -> pl.DataFrame:
    """Leave out the results of each case that a what-if now changes otherwise than it did.

    The first release kept no changes. Its results stand if their `definition` does.
    """
    known = added.join(day.read(LEDGER), on=LEDGER.key, how="semi")
    before = [day.read(WHAT_IF_CHANGES, part) for part in parts_of(known)]
    both = _owned(WHAT_IF_CHANGES, pl.concat([changes, *before]), known)
    changed = known.join(both.unique(keep="none"), on=CASE_KEY, how="semi")
    unknown = cleared_with(entries, added.join(known, on=LEDGER.key, how="anti"))
    drawn = unknown.join(added, on="perturbation", how="anti")
    return entries.join(
        pl.concat([cleared_with(entries, changed), drawn]), on=LEDGER.key, how="anti"
    )


def _with_all_cases(frames: Frames, entries: pl.DataFrame) -> Frames:
    names = entries.filter("all_cases")["perturbation"].unique().to_list()
    runs = CLEARING_RUNS.conform(frames.get(CLEARING_RUNS.name, CLEARING_RUNS.empty()))
    marked = runs.with_columns(all_cases=pl.col("perturbation").is_in(names))
    return {**frames, CLEARING_RUNS.name: marked}


def _repriced(day: Day, replaced: pl.DataFrame, frames: Frames) -> pl.DataFrame:
    """Those of the `replaced` clearings whose prices are not what they were."""
    if replaced.is_empty():
        return replaced
    old = pl.concat(day.read(NODAL_PRICES, part) for part in parts_of(replaced))
    new = NODAL_PRICES.conform(frames.get(NODAL_PRICES.name, NODAL_PRICES.empty()))
    both = _owned(NODAL_PRICES, old, replaced).join(new, on=NODAL_PRICES.key, how="left")
    before, after = pl.col("price"), pl.col("price_right")
    differs = ((before - after).abs() > _SAME_PRICE) | (before.is_null() != after.is_null())
    return replaced.join(both.filter(differs), on=CLEARING_KEY, how="semi")


def _outdate_studies(entries: pl.DataFrame, repriced: pl.DataFrame) -> pl.DataFrame:
    """Mark as stale these clearings' explanations, and the whole-date studies of their cases."""
    if repriced.is_empty():
        return entries
    base = repriced.filter(perturbation="base", offer_format="step")
    outdated = pl.concat(
        [
            entries.filter(step="explain").join(repriced, on=CLEARING_KEY, how="semi"),
            entries.filter(pl.col("source") != "").join(base, on=CASE_KEY, how="semi"),
        ]
    )
    return entries.update(outdated.select(*LEDGER.key, version=0), on=LEDGER.key)


def rewrite(
    draft: Draft,
    kept: pl.DataFrame,
    added: pl.DataFrame | None = None,
    frames: Frames | None = None,
) -> None:
    """Make the draft hold the results of the `kept` entries, and the `frames` of those `added`."""
    added = LEDGER.empty() if added is None else added
    dropped = draft.read(LEDGER).join(kept, on=LEDGER.key, how="anti")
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
            owners = added.filter(~pl.col("omitted").str.split(" ").list.contains(table.name))
            rows = _owned(table, table.conform(new.get(table.name, table.empty())), owners)
            _merge(draft, table, parts_of(entries, table), kept.filter(mine), rounded(table, rows))
    draft.write(LEDGER, LEDGER.conform(pl.concat([kept, added], how="vertical_relaxed")))
    if cleared := parts_of(changed.filter(step="clearing")):
        summarize(draft, cleared)


def _owned(table: Table, rows: pl.DataFrame, entries: pl.DataFrame) -> pl.DataFrame:
    """The rows that belong to any of `entries`."""
    shared = [name for name in CLEARING_KEY if name in table.schema]
    return matching(rows, entries.select(shared))


def _merge(
    draft: Draft,
    table: Table,
    parts: Sequence[Part],
    kept: pl.DataFrame,
    rows: pl.DataFrame,
) -> None:
    # Entries share the rows of a table whose key lacks part of theirs, such as demand_draws.
    is_shared = not set(CLEARING_KEY) <= set(table.key)
    rows = validate(table, rows.unique(table.key, maintain_order=True) if is_shared else rows)
    for part in parts if "perturbation" in table.schema else [None]:
        old = _owned(table, draft.read(table, part), kept)
        merged = pl.concat([rows.filter(part.holds) if part else rows, old])
        if is_shared:
            merged = merged.unique(table.key, keep="first", maintain_order=True)
        draft.write(table, in_order(table, merged), part)
