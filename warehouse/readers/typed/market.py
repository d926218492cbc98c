"""A market typed by hand: a folder of CSV files, or a workbook with a sheet for each table."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from ....models.errors import InputError
from ....models.market import Market
from ....models.names import suggest
from ....models.tables import INPUT_TABLES
from ....models.tables.spec import CASE_KEY, Column
from ...schemas import limits
from ...schemas.checks import check_tables
from ...schemas.validation import TableError
from . import market_settings
from .cells import read_columns
from .checks import check_typed
from .clock import Clock, clock_of
from .doubts import warn_of_doubts
from .headers import headers_of
from .layout import ROW
from .periods import (
    DEFAULT_DATE,
    WHEN,
    WHEN_COLUMNS,
    Rows,
    find_periods,
    spread,
    with_periods,
    with_starts,
)
from .sheets import SETTINGS, Sheet, read_csv, squash, table_files, table_named
from .wide import read_loads
from .workbook import read_workbook

_REQUIRED = ("buses", "offers", "demand")
_TRANCHES = {"offers": "energy_offers", "bids": "energy_bids"}
_SHORTHAND = {**_TRANCHES, "buses": "nodes", "nodes": "node_buses"}
"""Tables that may also carry the columns of another, so that a small market needs few files."""


def read_folder_market(folder: Path) -> Market:
    files = {file.name: file for file in table_files(folder)}
    tables = _match_tables(folder.name, {name: file.stem for name, file in files.items()})
    paths = {table: files[name] for table, name in tables.items()}
    settings = {}
    if path := paths.pop(SETTINGS, None):
        settings = market_settings.read_settings(read_csv(path, market_settings.HEADERS))
        if encoding := settings.get("encoding"):
            sheet = read_csv(path, market_settings.HEADERS, encoding)
            settings = market_settings.read_settings(sheet)
    sheets = {
        table: read_csv(path, headers_of(_columns(table)), settings.get("encoding"))
        for table, path in paths.items()
    }
    return _build(folder.name, folder.name, sheets, settings)


def read_workbook_market(path: Path) -> Market:
    pages = read_workbook(path)
    names = {name: name for name in pages if squash(name) not in ("readme", "notes")}
    sheets = {table: pages[name] for table, name in _match_tables(path.name, names).items()}
    settings = market_settings.read_settings(sheets.pop(SETTINGS)) if SETTINGS in sheets else {}
    return _build(path.stem, path.name, sheets, settings)


def _match_tables(source: str, stems: Mapping[str, str]) -> dict[str, str]:
    """The file or sheet that holds each table."""
    found: dict[str, str] = {}
    for name, stem in stems.items():
        table = table_named(stem)
        if table is None:
            near = suggest(stem, {*INPUT_TABLES, SETTINGS} - {"case_weights"})
            near = near if near.endswith("?") else "."
            raise InputError(
                f"{source}: {name} is not named after a table{near} "
                "To have it skipped, start its name with _"
            )
        if table == "case_weights":
            raise InputError(f"{source}: remove {name}; the weights follow from interval_minutes")
        if table in found:
            raise InputError(f"{source}: {found[table]} and {name} are both the table {table}")
        found[table] = name
    if missing := [table for table in _REQUIRED if table not in found]:
        raise InputError(
            f"{source}: no {' or '.join(missing)} table; a market needs buses, offers and demand, "
            "each a CSV file or a sheet of that name"
        )
    return found


def _own(table: str) -> list[Column]:
    skip = (*CASE_KEY, "interval_start")
    return [column for column in INPUT_TABLES[table].columns if column.name not in skip]


def _columns(table: str) -> list[Column]:
    """The columns that a table's sheet may have."""
    carried = _own(_SHORTHAND[table]) if table in _SHORTHAND else []
    named = {column.name: column for column in (*_own(table), *carried, *WHEN_COLUMNS)}
    if table == "buses":
        del named["node"]
    return list(named.values())


def _key(table: str) -> list[str]:
    return [name for name in INPUT_TABLES[table].key if name not in CASE_KEY]


def _build(
    case_id: str, source: str, sheets: Mapping[str, Sheet], settings: dict[str, Any]
) -> Market:
    if "cases" in sheets:
        _take_zone(sheets["cases"], settings)
    tables, clock = _read_tables(sheets, settings)
    buses = tables["buses"].frame["bus"].n_unique()
    limits.check_count(buses, limits.MAX_BUSES, f"buses in {source}")

    leading = tables["demand"]
    if "cases" in tables and not tables["cases"].frame["trading_period"].has_nulls():
        leading = tables["cases"]
    day, count = settings.get("trading_date"), settings.get("periods")
    periods = find_periods(leading, list(tables.values()), day, count)
    tables = {table: _spread(table, rows, periods) for table, rows in tables.items()}
    frames = {table: rows.frame.drop(ROW) for table, rows in tables.items()}
    is_inferred = "coupled" not in settings and "coupled" not in frames.get("cases", ())
    rules = {"coupled": _needs_coupling(frames, periods)} | settings
    frames["cases"] = with_starts(_cases(periods, frames.get("cases"), rules), clock, leading)
    market = assemble(case_id, source, frames)
    try:
        check_tables(market)
        check_typed(market)
    except TableError as error:
        if error.table == "cases" or error.table not in tables:
            raise leading.sheet.error(None, error.column, error.cause) from None
        rows = tables[error.table]
        cause = error.cause
        if tables["nodes"].sheet is sheets["buses"]:
            cause = cause.replace("it is not in nodes", "it is not in buses")
        raise rows.sheet.error(rows.frame[ROW][error.row], error.column, cause) from None
    warn_of_doubts(market, tables, source, is_coupling_inferred=is_inferred)
    return market


def _take_zone(cases: Sheet, settings: dict[str, Any]) -> None:
    for name, zone in market_settings.stated_zone(cases, _columns("cases")).items():
        if settings.setdefault(name, zone) != zone:
            raise cases.error(None, name, f"market.csv gives another, {settings[name]}")


def _read_tables(
    sheets: Mapping[str, Sheet], settings: Mapping[str, Any]
) -> tuple[dict[str, Rows], Clock]:
    """The tables that have rows. Demand comes last, as nodes may head its columns."""
    spelling = market_settings.spelling_of(settings)
    frames = {
        table: read_columns(sheet, _columns(table), spelling)
        for table, sheet in sheets.items()
        if table != "demand"
    }
    clock = clock_of(settings, frames.get("cases"))
    tables: dict[str, Rows] = {}

    def add(table: str, frame: pl.DataFrame) -> None:
        if len(frame):
            tables[table] = with_periods(Rows(sheets[table], frame), clock)
        elif table in _REQUIRED:
            raise sheets[table].error(None, None, "it has no rows under its column names")

    for table, frame in frames.items():
        add(table, frame)
    _split_tranches(tables, sheets)
    _derive_nodes(tables)
    days = tables["cases"].frame["trading_date"].drop_nulls().unique() if "cases" in tables else ()
    day = settings.get("trading_date", days[0] if len(days) == 1 else DEFAULT_DATE)
    nodes = tables["nodes"].frame["node"].unique().to_list()
    add("demand", read_loads(sheets["demand"], _columns("demand"), spelling, nodes, day))
    return tables, clock


def assemble(case_id: str, source: str, frames: Mapping[str, pl.DataFrame]) -> Market:
    """A market of one case a period, from tables that have dates and periods but no case_id."""
    seconds = 60 * pl.col("interval_minutes")
    weights = frames["cases"].select(*WHEN, source=pl.lit(source), seconds=seconds)
    return Market.of(
        **{
            table: frame.with_columns(case_id=pl.lit(case_id))
            for table, frame in {**frames, "case_weights": weights}.items()
        }
    )


def _part(rows: Rows, names: Iterable[str]) -> Rows:
    """The rows with only those of the named columns that they have."""
    present = [name for name in names if name in rows.frame.columns]
    return rows.holding(rows.frame.select(ROW, *WHEN, *present))


def _names(table: str) -> list[str]:
    return [column.name for column in _own(table)]


def _merged(rows: Rows, key: str) -> Rows:
    """One row for each name and period, from rows that repeat it or leave its cells empty."""
    group = (*WHEN, key)
    for name in rows.frame.drop(ROW, *group).columns:
        differs = pl.col(name) != pl.col(name).drop_nulls().first().over(group)
        rows.refuse(differs, name, f"{{{name}!r}} differs from an earlier row of {key} {{{key}!r}}")
    firsts = pl.all().drop_nulls().first()
    return rows.holding(rows.frame.group_by(group, maintain_order=True).agg(firsts))


def _split_tranches(tables: dict[str, Rows], given: Collection[str]) -> None:
    """Move the tranches written in offers and bids to their own tables."""
    for table, tranche_table in _TRANCHES.items():
        if table not in tables:
            continue
        rows, (key,) = tables[table], _key(table)
        rows.require(key)
        carried = [n for n in _names(tranche_table) if n != key and n in rows.frame.columns]
        if not carried:
            if tranche_table not in (tables if table in _REQUIRED else given):
                cause = f"no prices; add the columns quantity_mw and price, or give {tranche_table}"
                raise rows.sheet.error(None, None, cause)
            continue
        if tranche_table in tables:
            cause = f"tranches are also given in {tranche_table}; keep them in one place"
            raise rows.sheet.error(None, carried[0], cause)
        filled = rows.frame.filter(pl.any_horizontal(pl.col(*carried).is_not_null()))
        tables[tranche_table] = _part(rows.holding(filled), [key, *carried])
        tables[table] = _merged(_part(rows, _names(table)), key)


def _derive_nodes(tables: dict[str, Rows]) -> None:
    """Unless the market says which buses each node has, each bus is a node of its own name."""
    buses, nodes = tables["buses"], tables.get("nodes")
    buses.require("bus")
    tables["buses"] = _part(buses, _names("buses"))
    as_nodes = buses.holding(buses.frame.with_columns(node="bus"))
    carried = [name for name in _names("nodes") if name in buses.frame.columns]
    if carried and (nodes or "node_buses" in tables):
        raise buses.sheet.error(None, carried[0], "this market has nodes; move the column there")
    if nodes:
        nodes.require("node")
        tables["nodes"] = _part(nodes, _names("nodes"))
        if set(nodes.frame.columns) & {"bus", "share"}:
            if "node_buses" in tables:
                raise nodes.sheet.error(None, "bus", "node_buses says this too; keep one of them")
            tables["node_buses"] = _part(nodes, _names("node_buses"))
            tables["nodes"] = _merged(tables["nodes"], "node")
    if "node_buses" not in tables:
        tables["node_buses"] = _part(as_nodes, ["node", "bus"])
        tables.setdefault("nodes", _part(as_nodes, _names("nodes")))
    tables["node_buses"].require("node", "bus")
    implied = _merged(_part(tables["node_buses"], ["node"]), "node")
    listed = tables.setdefault("nodes", implied)
    unlisted = implied.frame.join(listed.frame, on="node", how="anti", maintain_order="left")
    tables["nodes"] = listed.holding(pl.concat([listed.frame, unlisted], how="diagonal"))


def _spread(table: str, rows: Rows, periods: pl.DataFrame) -> Rows:
    key, columns = _key(table), {column.name: column for column in _own(table)}
    unnumbered = "tranche" in key and "tranche" not in rows.frame.columns
    for name, column in columns.items():
        given = name in rows.frame.columns
        if table == "cases" or (unnumbered and name == "tranche"):
            continue
        if column.default is None and not column.optional:
            if name in key or not given:
                rows.require(name)
        elif name in key:
            default = pl.lit(column.default, column.dtype).alias(name)
            filled = pl.col(name).fill_null(default) if given else default
            rows = rows.holding(rows.frame.with_columns(filled))
    if unnumbered:
        owner = [name for name in key if name != "tranche"]
        number = pl.col(ROW).cum_count().over(*WHEN, *owner)
        rows = rows.holding(rows.frame.with_columns(tranche=number))
    return spread(rows, periods, key, whole=unnumbered)


def _needs_coupling(frames: Mapping[str, pl.DataFrame], periods: pl.DataFrame) -> bool:
    """Storage and energy limits do; so does a ramp limit in a period with no initial_mw."""
    if "storage" in frames or "energy_limits" in frames:
        return True
    offers = INPUT_TABLES["offers"].conform(frames["offers"])
    ramps = pl.any_horizontal(pl.col("ramp_up_mw_per_h", "ramp_down_mw_per_h").is_not_null())
    own_starts = pl.col("initial_mw").drop_nulls().n_unique().over("offer", "trading_date") > 1
    ramping = offers.filter(ramps)
    return len(periods) > 1 and len(ramping) > 0 and ramping.filter(own_starts).is_empty()


def _cases(
    periods: pl.DataFrame, given: pl.DataFrame | None, settings: Mapping[str, Any]
) -> pl.DataFrame:
    """A row for each period: what the table `cases` says of it, and otherwise the settings."""
    cases = periods
    if given is not None:
        given = given.drop("time_zone", strict=False)
        cases = periods.join(given, on=WHEN, how="left", maintain_order="left")
    values = {
        name: pl.col(name).fill_null(pl.lit(value)) if name in cases.columns else pl.lit(value)
        for name, value in settings.items()
        if name in INPUT_TABLES["cases"].schema and name not in WHEN
    }
    return cases.with_columns(**values)
