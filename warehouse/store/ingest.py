"""Loading markets into the store. Every source is read and checked before any is stored."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from ...models.errors import InputError
from ...models.market import Market
from ...models.tables import INPUT_TABLES
from ...models.tables.cases import CASE_WEIGHTS
from ...models.tables.spec import CASE_KEY, TEXT, WHOLE, Column, Table
from ..readers import read_market, source_files, source_name
from ..schemas.summary_tables import PERIOD_PRICES, SOURCE
from .days import Day, Part, editing
from .inputs import stored_cases, stored_market
from .ledger import CASE_HASHES, read_ledger, rewrite
from .summaries import summarize
from .versions import digest, file_digest, warehouse_version
from .workspace import Workspace

SOURCE_HASHES = Table(
    "_source_hashes",
    "The files whose cases of this day are stored in full.",
    ("source",),
    (
        SOURCE,
        Column("file_hash", TEXT, "Fingerprint of the files and of the code that read them."),
        Column("days", WHOLE, "Number of trading dates in the source."),
    ),
)


@dataclass(frozen=True)
class Staged:
    """A checked source, waiting on disk so that memory does not grow with the number of files."""

    name: str
    days: dict[date, Day]
    is_new: bool

    def cases(self) -> pl.DataFrame:
        return pl.concat([day.read(CASE_WEIGHTS) for day in self.days.values()]).filter(
            source=self.name
        )


@contextmanager
def staging(
    workspace: Workspace,
    sources: Sequence[Path],
    check: Callable[[Market], None] = lambda market: None,
    advance: Callable[[], None] = lambda: None,
    dates: Sequence[date] = (),
) -> Iterator[list[Staged]]:
    """Read each source, and let `check` refuse it. One that is stored already is not read.

    Name the sources' `dates` where they are known, so that no other day need be looked at.
    """
    stored = _stored_sources(workspace, dates or workspace.dates())
    with tempfile.TemporaryDirectory(prefix="benmore-") as scratch:
        staged: dict[tuple[str, str], Staged] = {}
        places: dict[tuple[str, date], Path] = {}
        for number, path in enumerate(sources):
            name = source_name(path)
            file_hash = digest(file_digest(source_files(path)), warehouse_version())
            if (name, file_hash) in staged:
                advance()
                continue
            if days := stored.get((name, file_hash)):
                source = Staged(name, days, is_new=False)
            else:
                source = _stage(path, file_hash, Path(scratch, str(number)), check)
            for day in source.days:
                if (other := places.setdefault((name, day), path)) != path:
                    raise InputError(f"{path} and {other} share a name and a date; rename one")
            staged[name, file_hash] = source
            advance()
        yield list(staged.values())


def ingest(workspace: Workspace, source: Staged) -> list[str]:
    """Store a source in place of its namesake on the dates that it holds. Returns any warnings."""
    warnings = []
    for day, new in source.days.items() if source.is_new else ():
        with editing(workspace, day) as draft:
            warnings += [
                f"{source.name} holds other data for a case of {other} on {day}; "
                f"the periods concerned now belong to {source.name} alone"
                for other in _replace_source(draft, new, source.name)
            ]
    return warnings


def _stored_sources(
    workspace: Workspace, dates: Sequence[date]
) -> dict[tuple[str, str], dict[date, Day]]:
    found: dict[tuple[str, str, int], dict[date, Day]] = {}
    for trading_date in dates:
        day = Day(workspace.days / str(trading_date))
        for row in day.read(SOURCE_HASHES).iter_rows():
            found.setdefault(row, {})[trading_date] = day
    return {(name, hashed): days for (name, hashed, n), days in found.items() if len(days) == n}


def _stage(path: Path, file_hash: str, folder: Path, check: Callable[[Market], None]) -> Staged:
    market = read_market(path)
    try:
        check(market)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    name, days = source_name(path), {}
    count = market["cases"]["trading_date"].n_unique()
    for part in market.split(["trading_date"]):
        trading_date = part["cases"]["trading_date"][0]
        day = days[trading_date] = Day(folder / str(trading_date))
        part = part.replace(case_weights=part["case_weights"].with_columns(source=pl.lit(name)))
        for table in INPUT_TABLES.values():
            day.write(table, part[table.name])
        day.write(CASE_HASHES, _case_hashes(part))
        row = [(name, file_hash, count)]
        day.write(SOURCE_HASHES, pl.DataFrame(row, SOURCE_HASHES.schema, orient="row"))
    return Staged(name, days, is_new=True)


def _case_hashes(market: Market) -> pl.DataFrame:
    """A case's hash is the sum of its rows' hashes, so it does not depend on their order."""
    rows = pl.concat(
        frame.select(*CASE_KEY, row=pl.struct(pl.lit(name).alias("_table"), pl.all()).hash())
        for name, frame in market.frames.items()
        if name != CASE_WEIGHTS.name
    )
    total = pl.col("row").sum()
    cases = market["cases"].join(rows.group_by(CASE_KEY).agg(total), on=CASE_KEY)
    hashed = pl.when("coupled").then(total.over("case_id")).otherwise("row")
    return cases.select(*CASE_KEY, input_hash=hashed.cast(TEXT))


def _replace_source(draft: Day, new: Day, name: str) -> list[str]:
    """Returns the other sources that lose periods, because their cases have been overwritten."""
    hashes, old_hashes = new.read(CASE_HASHES), draft.read(CASE_HASHES)
    incoming = hashes.join(old_hashes, on=hashes.columns, how="anti")

    old_weights = draft.read(CASE_WEIGHTS)
    others = old_weights.filter(pl.col("source") != name)
    lost = _with_other_data(others.join(incoming, on=CASE_KEY, how="semi"), draft, new)
    losers = lost["source"].unique().sort().to_list()
    others = others.join(lost, on=["source", "trading_period"], how="anti")
    weights = pl.concat([others, new.read(CASE_WEIGHTS)])
    draft.write(CASE_WEIGHTS, weights)
    whole = draft.read(SOURCE_HASHES).filter(~pl.col("source").is_in([name, *losers]))
    draft.write(SOURCE_HASHES, pl.concat([whole, new.read(SOURCE_HASHES)]))

    staying = old_hashes.join(weights, on=CASE_KEY, how="semi").join(
        incoming, on=CASE_KEY, how="anti"
    )
    if len(incoming) or len(staying) < len(old_hashes):
        for table in (*INPUT_TABLES.values(), CASE_HASHES):
            if table is not CASE_WEIGHTS:
                parts = [_of(draft.read(table), staying), _of(new.read(table), incoming)]
                draft.write(table, pl.concat(parts))

    ledger = read_ledger(draft)
    if len(ledger):
        current = ledger.join(stored_cases(draft), on=[*CASE_KEY, "input_hash"])
        wanted = pl.col("heaviest") | (pl.col("perturbation") == "base")
        reweighed = pl.concat([old_weights, weights]).unique(keep="none")["source"]
        wanted &= ~pl.col("source").is_in(reweighed.to_list())
        rewrite(draft, current.filter(wanted).select(ledger.columns))
        summarize(draft, [Part("base")], [PERIOD_PRICES])
    return losers


def _with_other_data(cases: pl.DataFrame, old: Day, new: Day) -> pl.DataFrame:
    """The cases that differ by more than the rules that an earlier release did not store."""
    if cases.is_empty():
        return cases
    later = "surplus_price_threshold", "replace_invalid_prices"
    markets = stored_market(old, cases), stored_market(new, cases)
    before, after = (_case_hashes(m.replace(cases=m["cases"].drop(later))) for m in markets)
    return _of(cases, after.join(before, on=after.columns, how="anti"))


def _of(frame: pl.DataFrame, cases: pl.DataFrame) -> pl.DataFrame:
    return frame.join(cases, on=CASE_KEY, how="semi", maintain_order="left")
