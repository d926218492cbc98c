"""Bringing the days of an earlier format up to date. No row is dropped."""

import logging
import shutil
from contextlib import suppress
from datetime import date

import polars as pl

from ...models.tables import INPUT_TABLES
from ...models.tables.cases import CASE_WEIGHTS
from ...models.tables.explain import LMP_DECOMPOSITION
from ...models.tables.results import CLEARING_RUNS, NODAL_PRICES
from ...models.tables.spec import CASE_KEY
from ...models.tables.vspd import VSPD_PARAMETERS
from ..schemas.records import CASE_HASHES, LEDGER
from ..schemas.tables import SUMMARIES
from .days import Day, Draft, Part, editing, file_of, parts_of
from .files import move
from .layout import Layout
from .ledger import CLEARING_KEY, as_conversions
from .manifest import DamageError
from .summaries import mark_summary_current, summarize
from .versions import digest

log = logging.getLogger(__name__)

# Format 1 knew a result or a source by a fingerprint of the code. These are those of its release.
_RELEASED_MODELS = "acf7a7c04d88e339a763"
RELEASED_READERS = "20d588412646666d413a"
_NETWORKS = {digest(_RELEASED_MODELS, network): network for network in ("dc", "ac")}

# Columns that a case may gain without losing its results. No clearing reads vspd_parameters.
PRICE_RULE_COLUMNS = {
    "cases.surplus_price_threshold",
    "cases.replace_invalid_prices",
    *(f"{VSPD_PARAMETERS.name}.{column}" for column in VSPD_PARAMETERS.schema),
}
_ALWAYS_STORED = ("cases", "case_weights", "buses", "nodes")
_DAYS_WORTH_A_NOTICE = 10


def to_format_2(workspace: Layout) -> None:
    """Each day gets a list of its files, and each result the version of its step."""
    for aside in list(workspace.private.glob("aside/*")):  # left by a kill between two renames
        if not (workspace.days / aside.name).exists():
            move(aside, workspace.days / aside.name)
    shutil.rmtree(workspace.private / "aside", ignore_errors=True)
    dates = workspace.dates()
    if len(dates) >= _DAYS_WORTH_A_NOTICE:
        log.warning("upgrading the workspace's %d dates to format 2; this happens once", len(dates))
    for day in dates:
        # A repair finishes the upgrade of a day that is damaged.
        with suppress(DamageError):
            list_files(workspace, day)
            with editing(workspace, day) as draft:
                upgrade_day(draft)
    for table in SUMMARIES:
        mark_summary_current(workspace, table)


def list_files(workspace: Layout, day: date) -> None:
    """Give a day its first list of files. The ledger tells of some that it must have.

    Format 1 gave files names that Windows keeps for devices, such as aux.0.parquet.
    """
    with workspace.lock(str(day)):
        for file in list(workspace.days.glob(f"{day}/*/*.parquet")):
            name, _, block = file.stem.partition(".")
            if block.isdecimal() and Part(name, int(block)).file_name == f"_{file.name}":
                move(file, file.with_name(f"_{file.name}"))
    with editing(workspace, day) as draft, suppress(DamageError):
        if any(name.partition("/")[0] in INPUT_TABLES for name in draft.files):
            for table in (CASE_HASHES, *(INPUT_TABLES[name] for name in _ALWAYS_STORED)):
                draft.expect(file_of(table))
        if any(name.startswith(CLEARING_RUNS.name) for name in draft.files):
            draft.expect(file_of(LEDGER))
        made = draft.read(LEDGER).filter(failed=False)
        for step, table in (
            ("clearing", CLEARING_RUNS),
            ("clearing", NODAL_PRICES),
            ("explain", LMP_DECOMPOSITION),
        ):
            for part in parts_of(made.filter(step=step)):
                draft.expect(file_of(table, part))


def upgrade_day(draft: Draft) -> None:
    hashes = draft.read(CASE_HASHES)
    if (hashes["stated"] == "").any():
        stated = pl.col("stated").replace("", _stated(draft))
        draft.write(CASE_HASHES, hashes.with_columns(stated))
    ledger = draft.read(LEDGER)
    if ledger["version"].null_count():
        # A clearing's entry stood for its pieces too.
        implied = as_conversions(ledger.filter(step="clearing"))
        ledger = pl.concat([ledger, implied.join(ledger, on=LEDGER.key, how="anti")])
        draft.write(LEDGER, _with_versions(draft, ledger))
        summarize(draft, parts_of(ledger.filter(step="clearing")))


def _stated(day: Day) -> str:
    columns = []
    for name, table in INPUT_TABLES.items():
        file = file_of(table)
        if table is VSPD_PARAMETERS and file not in day.files:
            continue  # format 1 had no such table, which is not the same as an empty one
        stored = day.read_file(file).columns if file in day.files else table.schema
        columns += [f"{name}.{column}" for column in stored]
    return " ".join(columns)


def _with_versions(day: Day, ledger: pl.DataFrame) -> pl.DataFrame:
    """Version 2 of the clearing and of its explanation differs from 1 only where `exposed`.

    Version 2 of the sensitivity and equilibrium studies differs everywhere.
    """
    is_released = pl.col("engine").is_in(list(_NETWORKS))
    holds = (
        is_released & pl.col("step").is_in(["clearing", "explain"]) & pl.col("exposed").is_null()
    )
    marked = exposed(day, ledger).with_columns(exposed=True)
    return LEDGER.conform(
        ledger.join(marked, on=CLEARING_KEY, how="left", maintain_order="left")
        .with_columns(
            version=pl.col("version").fill_null(pl.when(holds).then(2).otherwise(1)),
            engine=pl.when(pl.col("version").is_null())
            .then(pl.col("engine").replace_strict(_NETWORKS, default=""))
            .otherwise("engine"),
        )
        .drop("exposed")
    )


def exposed(day: Day, ledger: pl.DataFrame) -> pl.DataFrame:
    """The clearings that the rules for penalty, surplus and invalid prices could bear on.

    The first two need a violation. The third is New Zealand's, and needs a flow that would
    circulate, which pays only where some live node's price is zero or less.
    """
    in_nz = day.read(CASE_WEIGHTS).filter(pl.col("source").str.contains(r"(?i)\.gdx$"))
    found = [LEDGER.empty().select(CLEARING_KEY)]
    for part in parts_of(ledger.filter(step="clearing")):
        broken = day.read(CLEARING_RUNS, part).filter(pl.col("violation_mw") > 1e-7)
        cheap = day.read(NODAL_PRICES, part).filter(pl.col("price") <= 1e-6, ~pl.col("is_dead"))
        cheap = cheap.join(in_nz, on=CASE_KEY, how="semi")
        found += [rows.select(CLEARING_KEY).unique() for rows in (broken, cheap)]
    # The periods of a coupled day clear as one.
    coupled = day.read(INPUT_TABLES["cases"]).filter("coupled").select(CASE_KEY)
    alone = pl.concat(found)
    together = alone.join(coupled, on=CASE_KEY, how="semi").drop("trading_period").unique()
    together = together.join(coupled, on=["case_id", "trading_date"]).select(CLEARING_KEY)
    return pl.concat([alone, together]).unique()
