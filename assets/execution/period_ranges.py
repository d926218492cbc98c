"""The range of valid prices at each node of a period, whether or not its cases were explained.

The ranges of an explained case are in `price_ranges`. Any other case is cleared again for them,
and they are kept in the workspace's private folder until its input or the model changes.
"""

import logging
from contextlib import suppress
from datetime import date

import polars as pl

from ...models.errors import ClearingError
from ...models.market import Market
from ...models.tables.cases import CASE_WEIGHTS, CASES
from ...models.tables.explain import PRICE_RANGES
from ...models.tables.results import CLEARING_RUNS, NODAL_PRICES
from ...models.tables.spec import CASE_KEY, REAL, TEXT, Column, Table, case_table
from ...warehouse.schemas.records import CASE_HASHES
from ...warehouse.store.days import Day, Part, reading
from ...warehouse.store.files import replacing
from ...warehouse.store.inputs import stored_market
from ...warehouse.store.packing import as_parquet
from ...warehouse.store.versions import model_version
from ...warehouse.store.workspace import Workspace
from .progress import progress
from .ranges_task import ranges_task
from .workers import Workers

log = logging.getLogger(__name__)

PERIOD = ["source", "trading_date", "trading_period"]

_KEPT = case_table(
    "_price_ranges",
    "The ranges that are more than a point, and one row with no node for each case.",
    ("node",),
    Column("version", TEXT, "The case's input, its network model and the model's code."),
    Column("node", TEXT, "Pricing node.", optional=True),
    Column("price_low", REAL, "As in price_ranges.", optional=True),
    Column("price_high", REAL, "As in price_ranges.", optional=True),
)
_RANGE = [*CASE_KEY, "node", "price_low", "price_high"]


def period_ranges(
    workspace: Workspace, trading_date: date, places: pl.DataFrame, workers: Workers
) -> pl.DataFrame:
    """For the sources, periods and nodes in `places`: `price_low`, `price_high` and `is_idle`.

    The ends are weighted by seconds, as the prices are. An unknown end is the case's own price.
    """
    with reading(workspace, trading_date) as day:
        weights = day.read(CASE_WEIGHTS).filter(pl.col("seconds") > 0)
        prices = (
            places.select(*PERIOD, "node")
            .join(weights, on=PERIOD)
            .join(_base_step(day, NODAL_PRICES), on=[*CASE_KEY, "node"])
        )
        explained = _base_step(day, PRICE_RANGES).select(_RANGE)
    wanted = prices.drop_nulls("price").join(explained, on=CASE_KEY, how="anti")
    found = _unexplained(workspace, trading_date, wanted.select(CASE_KEY).unique(), workers)
    seconds = pl.col("seconds").filter(pl.col("price").is_not_null()).sum()
    ends = (pl.col(end).fill_null(pl.col("price")) for end in ("price_low", "price_high"))
    return (
        prices.join(pl.concat([explained, found]), on=[*CASE_KEY, "node"], how="left")
        .group_by(*PERIOD, "node")
        .agg(
            *((end * pl.col("seconds")).sum() / seconds for end in ends),
            is_idle=pl.max_horizontal(pl.col("load_mw", "generation_mw").abs()).max() <= 1e-6,
        )
    )


def _base_step(day: Day, table: Table) -> pl.DataFrame:
    """The rows of the clearings that period prices are made of."""
    return day.read(table, Part("base")).filter(offer_format="step")


def _unexplained(
    workspace: Workspace, trading_date: date, wanted: pl.DataFrame, workers: Workers
) -> pl.DataFrame:
    """The ranges of the `wanted` cases, of which only those not yet kept are cleared."""
    file, kept = workspace.private / "price-ranges" / f"{trading_date}.parquet", _KEPT.empty()
    with suppress(OSError, pl.exceptions.PolarsError):
        kept = _KEPT.conform(pl.read_parquet(file, glob=False))
    with reading(workspace, trading_date) as day:
        cases = _versions(day)
        kept = kept.join(cases, on=[*CASE_KEY, "version"], how="semi")
        missing = cases.join(wanted, on=CASE_KEY, how="semi").join(kept, on=CASE_KEY, how="anti")
        missing = cases.join(missing, on="problem", how="semi")
        market = stored_market(day, missing) if len(missing) else None
    if market:
        found = _clear(market, missing, workers)
        kept = pl.concat([kept.join(found, on=CASE_KEY, how="anti"), found])
        with replacing(file) as draft:
            draft.write_bytes(as_parquet(_KEPT, kept))
    return kept.join(wanted, on=CASE_KEY, how="semi").select(_RANGE)


def _versions(day: Day) -> pl.DataFrame:
    """Each cleared case, with the `problem` that it is part of and the `version` of its ranges."""
    return (
        _base_step(day, CLEARING_RUNS)
        .join(day.read(CASE_HASHES), on=CASE_KEY)
        .join(day.read(CASES).select(*CASE_KEY, "coupled"), on=CASE_KEY)
        .select(
            *CASE_KEY,
            "network",
            problem=pl.struct("case_id", pl.col("trading_period") * ~pl.col("coupled")),
            version=pl.concat_str("input_hash", "network", pl.lit(model_version()), separator=" "),
        )
    )


def _clear(market: Market, cases: pl.DataFrame, workers: Workers) -> pl.DataFrame:
    """Rows to keep. A case that fails gives none, and so is tried again by the next check."""
    networks = {row[:-1]: row[-1] for row in cases.select(*CASE_KEY, "network").rows()}
    keyed = ((each["cases"].select(CASE_KEY).row(0), each) for each in market.problems())
    tasks = ((key, (problem, networks[key])) for key, problem in keyed)
    found, total = [_KEPT.empty()], cases["problem"].n_unique()
    with workers, progress("price ranges", total) as advance:
        for key, ranges in workers.each(ranges_task, tasks, total):
            if isinstance(ranges, ClearingError):
                log.warning("case %s, %s period %s has no price ranges: %s", *key, ranges.message)
            else:
                ranges = ranges.join(cases, on=CASE_KEY)
                is_wide = pl.col("price_low").ne_missing(pl.col("price_high"))
                found.append(_KEPT.conform(ranges.filter(is_wide).select(*_RANGE, "version")))
                found.append(_KEPT.conform(ranges.select(*CASE_KEY, "version").unique()))
            advance()
    return pl.concat(found)
