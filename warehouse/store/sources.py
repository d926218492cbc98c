"""Putting a source's cases of one day in the place of its namesake's."""

from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from ...models.market import Market
from ...models.tables import INPUT_TABLES
from ...models.tables.cases import CASE_WEIGHTS
from ...models.tables.network import PLACE_COLUMNS
from ...models.tables.spec import CASE_KEY, TEXT
from ..schemas.records import CASE_HASHES, LEDGER, SOURCE_HASHES
from ..schemas.summary_tables import PERIOD_PRICES
from .days import Day, Draft, Part, parts_of
from .inputs import stored_cases, stored_market
from .ledger import CLEARING_KEY, rewrite
from .summaries import summarize
from .upgrades import PRICE_RULE_COLUMNS, exposed

_COLUMNS = [
    f"{name}.{column.name}"
    for name, table in INPUT_TABLES.items()
    for column in table.columns
    if table is not CASE_WEIGHTS and column not in PLACE_COLUMNS
]


@dataclass(frozen=True)
class Replacement:
    """`revised` are the namesake's cases that have other data now, or are gone.

    `losers` are other sources that lose periods, because their cases have been overwritten.
    """

    revised: pl.DataFrame
    losers: list[str]
    dropped: pl.DataFrame


def case_hashes(market: Market) -> pl.DataFrame:
    return CASE_HASHES.conform(
        _hashes(market, _COLUMNS).with_columns(stated=pl.lit(" ".join(_COLUMNS)))
    )


def _hashes(market: Market, columns: Collection[str]) -> pl.DataFrame:
    """A case's hash is the sum of its rows' hashes, so it does not depend on their order.

    Another version of Polars may hash otherwise. So a stored hash is only a name for its data,
    and data are compared by hashing both anew.
    """
    rows = [market["cases"].select(*CASE_KEY, row=pl.lit(0, pl.UInt64))]
    for name, frame in market.frames.items():
        own = [column for column in frame.columns if f"{name}.{column}" in columns]
        if own and name != CASE_WEIGHTS.name:
            row = pl.struct(pl.lit(name).alias("_table"), *own).hash()
            rows.append(frame.select(*CASE_KEY, row=row))
    total = pl.col("row").sum()
    cases = market["cases"].join(pl.concat(rows).group_by(CASE_KEY).agg(total), on=CASE_KEY)
    hashed = pl.when("coupled").then(total.over("case_id")).otherwise("row")
    return cases.select(*CASE_KEY, input_hash=hashed.cast(TEXT))


def replace_source(draft: Draft, new: Day, name: str, *, is_same_file: bool) -> Replacement:
    """A case with other data loses its results. One that is only read otherwise keeps them, stale.

    It is only read otherwise if the file is the same, or if it differs only in columns or tables
    that the stored case lacks.
    """
    hashes, old_hashes = new.read(CASE_HASHES), draft.read(CASE_HASHES)
    same = old_hashes.filter("is_whole").join(hashes, on=[*CASE_KEY, "input_hash"], how="semi")
    differing = _of(_without(old_hashes, same), hashes)
    before, after = (_market(day, differing) for day in (draft, new))
    unchanged = _alike(before, after, differing.filter("is_whole"), _COLUMNS)
    differing = _without(differing, unchanged)
    reread = differing if is_same_file else _alike_as_stated(before, after, differing)
    revised = _without(differing, reread)
    incoming = _without(hashes, pl.concat([same, unchanged]))

    old_weights = draft.read(CASE_WEIGHTS)
    own, others = (
        old_weights.filter((pl.col("source") == name) == is_own) for is_own in (True, False)
    )
    lost = _of(others, revised)
    losers = lost["source"].unique().sort().to_list()
    others = others.join(lost, on=["source", "trading_period"], how="anti")
    weights = pl.concat([others, new.read(CASE_WEIGHTS)])
    draft.write(CASE_WEIGHTS, weights)
    sources = draft.read(SOURCE_HASHES).filter(~pl.col("source").is_in([name, *losers]))
    draft.write(SOURCE_HASHES, pl.concat([sources, new.read(SOURCE_HASHES)]))

    # If the weights were damaged, other sources' cases wait here until those are loaded again.
    is_awaited = not set(sources["source"]) <= set(weights["source"])
    gone = old_hashes.clear() if is_awaited else _without(old_hashes, weights)
    staying = _without(_without(old_hashes, gone), incoming)
    if len(incoming) or len(gone):
        for table in (*INPUT_TABLES.values(), CASE_HASHES):
            if table is not CASE_WEIGHTS:
                parts = [_of(draft.read(table), staying), _of(new.read(table), incoming)]
                draft.write(table, pl.concat(parts))

    void = pl.concat([revised, gone])
    ledger = draft.read(LEDGER)
    if len(ledger):
        but_for_rules = _alike(before, after, reread, set(_COLUMNS) - PRICE_RULE_COLUMNS)
        kept = _still_valid(draft, _without(ledger, void), but_for_rules, hashes)
        kept = _without_reweighed(draft, kept, old_weights, weights)
        rewrite(draft, kept)
        if old_hashes["is_whole"].all():
            summarize(draft, [Part("base")], [PERIOD_PRICES])
        else:
            summarize(draft, parts_of(kept.filter(step="clearing")))
    dropped = ledger.join(draft.read(LEDGER), on=LEDGER.key, how="anti")
    return Replacement(_of(void, own), losers, dropped)


def _market(day: Day, cases: pl.DataFrame) -> Market:
    return stored_market(day, cases) if len(cases) else Market.of()


def _alike(
    before: Market, after: Market, cases: pl.DataFrame, columns: Collection[str]
) -> pl.DataFrame:
    """Those of the `cases` whose data are the same in these columns."""
    if cases.is_empty():
        return cases
    old, new = _hashes(before, columns), _hashes(after, columns)
    return _of(cases, old.join(new, on=old.columns))


def _alike_as_stated(before: Market, after: Market, cases: pl.DataFrame) -> pl.DataFrame:
    groups = cases.group_by("stated")
    found = [_alike(before, after, own, set(str(stated).split())) for (stated,), own in groups]
    return pl.concat([cases.clear(), *found])


def _still_valid(
    day: Day, entries: pl.DataFrame, cases: pl.DataFrame, hashes: pl.DataFrame
) -> pl.DataFrame:
    """These `cases` have gained only the price rules, so results that those cannot touch hold."""
    if cases.is_empty():
        return entries
    holding = entries.join(cases, on=[*CASE_KEY, "input_hash"], how="semi").filter(source="")
    holding = pl.concat(
        [
            holding.filter(step="conversion"),
            holding.filter(pl.col("step") != "conversion").join(
                exposed(day, entries), on=CLEARING_KEY, how="anti"
            ),
        ]
    )
    renamed = holding.select(LEDGER.key).join(hashes.select(*CASE_KEY, "input_hash"), on=CASE_KEY)
    return entries.update(renamed, on=LEDGER.key)


def _without_reweighed(
    day: Day, entries: pl.DataFrame, old: pl.DataFrame, new: pl.DataFrame
) -> pl.DataFrame:
    """Leave out a reweighed source's whole-date studies, and a former main case's draws."""
    changed = pl.concat([old, new]).unique(keep="none").join(old, on="source", how="semi")
    lighter = stored_cases(day).filter(~pl.col("heaviest"))
    perturbed = _of(entries.filter(pl.col("perturbation") != "base", all_cases=False), lighter)
    entries = entries.join(perturbed, on=LEDGER.key, how="anti")
    return entries.join(changed, on="source", how="anti")


def _of(frame: pl.DataFrame, cases: pl.DataFrame) -> pl.DataFrame:
    return frame.join(cases, on=CASE_KEY, how="semi", maintain_order="left")


def _without(frame: pl.DataFrame, cases: pl.DataFrame) -> pl.DataFrame:
    return frame.join(cases, on=CASE_KEY, how="anti", maintain_order="left")
