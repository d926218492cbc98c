"""Checks on a whole market: its size, schemas, references and the sense of its rows."""

import polars as pl

from ...models.errors import InputError
from ...models.market import Market
from ...models.names import suggest
from ...models.tables import INPUT_TABLES
from ...models.tables.spec import CASE_KEY, Table
from . import limits
from .validation import TableError, refuse, validate

Rule = tuple[str, pl.Expr, str, str]
"""A table, what is wrong with a row of it, the column to blame, and the cause."""

_DAY = ("case_id", "trading_date")


def out_of_order(table: str, low: str, high: str) -> Rule:
    return table, pl.col(low) > pl.col(high), low, f"{{{low}:g}} is above {high}, {{{high}:g}}"


def _falling(table: str) -> Rule:
    cause = "{end_price:g} is below price, {price:g}; an offer's price must not fall"
    return table, pl.col("end_price") < pl.col("price"), "end_price", cause


_RULES: tuple[Rule, ...] = (
    (
        "cases",
        pl.col("coupled") != pl.col("coupled").first().over(_DAY),
        "coupled",
        "must be the same all day",
    ),
    (
        "branches",
        (pl.col("kind") == "ac") & pl.col("in_service") & pl.col("reactance_pu").is_null(),
        "reactance_pu",
        "an AC branch needs a reactance (or kind hvdc, for a link whose flow is chosen freely)",
    ),
    out_of_order("branches", "min_angle_deg", "max_angle_deg"),
    out_of_order("buses", "min_voltage_pu", "max_voltage_pu"),
    out_of_order("offers", "min_mvar", "max_mvar"),
    out_of_order("energy_limits", "min_mwh", "max_mwh"),
    out_of_order("storage", "initial_mwh", "capacity_mwh"),
    out_of_order("storage", "final_mwh", "capacity_mwh"),
    _falling("energy_offers"),
    _falling("reserve_offers"),
    (
        "node_constraint_factors",
        pl.col("offer").is_null() == pl.col("bid").is_null(),
        "offer",
        "a term needs either an offer or a bid",
    ),
)


def check_market(market: Market, source_name: str) -> None:
    """Raise an InputError that names the source, the table, the row and the first fault."""
    try:
        check_tables(market)
    except InputError as error:
        raise InputError(f"{source_name}: {error}") from None


def check_tables(market: Market, since: Market | None = None) -> None:
    """As `check_market`, for a reader that can turn a `TableError` into a line of its file.

    The tables that it shares with `since`, a market that has passed, are taken as sound.
    """
    new = {name for name in INPUT_TABLES if since is None or market[name] is not since[name]}
    _check_size(market)
    for name, table in INPUT_TABLES.items():
        if name in new:
            validate(table, market[name])
    for name, table in INPUT_TABLES.items():
        if len(market[name]) and new & {name, *(column.refers for column in table.columns)}:
            _check_references(table, market)
    check_rules(market, _RULES)
    _check_coupling(market)


def check_rules(market: Market, rules: tuple[Rule, ...]) -> None:
    for name, fault, column, cause in rules:
        if len(market[name]):
            refuse(INPUT_TABLES[name], market[name], fault, column, cause)


def check_known(market: Market, name: str, column: str, other: str, other_column: str) -> None:
    """Every value of a column must appear, in the same case, in a column of another table."""
    frame, known = market[name], market[other].select(*CASE_KEY, pl.col(other_column).alias(column))
    row = _first_stray(frame.select(*CASE_KEY, column), known)
    if row is None:
        return
    value, names = frame[column][row], known[column].unique().drop_nulls()
    cause = f"unknown {other_column} {value!r}: it is not in {other}"
    if value in names:
        cause += f" for period {frame['trading_period'][row]} of {frame['trading_date'][row]}"
    else:
        cause += suggest(value, names)
    raise TableError.at(INPUT_TABLES[name], frame, row, column, cause)


def _first_stray(rows: pl.DataFrame, known: pl.DataFrame) -> int | None:
    strays = rows.with_row_index().drop_nulls().join(known, on=rows.columns, how="anti")
    return strays.select(pl.col("index").min()).item()


def _check_size(market: Market) -> None:
    if market["cases"].is_empty():
        raise InputError("it holds no case to clear")
    limits.check_count(len(market["cases"]), limits.MAX_PERIODS, "periods")
    buses = market["buses"].group_by(CASE_KEY).len().select(pl.col("len").max()).item()
    limits.check_count(buses or 0, limits.MAX_BUSES, "buses")


def _check_references(table: Table, market: Market) -> None:
    frame = market[table.name]
    row = _first_stray(frame.select(CASE_KEY), market["cases"].select(CASE_KEY))
    if row is not None:
        raise TableError.at(table, frame, row, "trading_period", "there is no such case")
    for column in table.columns:
        if column.refers:
            key = INPUT_TABLES[column.refers].key[-1]
            check_known(market, table.name, column.name, column.refers, key)


def _check_coupling(market: Market) -> None:
    """Storage and energy limits mean nothing in a period that clears alone."""
    alone = market["cases"].select(*CASE_KEY, alone=~pl.col("coupled"))
    for name in ("storage", "energy_limits"):
        rows = market[name].join(alone, on=CASE_KEY, maintain_order="left")
        cause = f"{name} needs a day that clears as one problem; set coupled to true"
        refuse(INPUT_TABLES[name], rows, pl.col("alone"), "offer", cause)
    period = pl.col("trading_period")
    after_gap = (period - period.min() + 1 != period.rank()).over(_DAY) & pl.col("coupled")
    cause = "a coupled day needs every period in turn, and one before {trading_period} is missing"
    refuse(INPUT_TABLES["cases"], market["cases"], after_gap, "trading_period", cause)
