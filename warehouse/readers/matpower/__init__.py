"""MATPOWER cases, by MATPOWER's own conventions, and the load profile that makes one a day."""

import logging
import re
from pathlib import Path

import numpy as np
import polars as pl

from ....models.errors import InputError
from ....models.market import Market
from ....models.tables.spec import REAL, TEXT, Column
from ...schemas import limits
from ...schemas.checks import check_market
from ..typed.cells import ROW, Spelling, headers_of, read_columns
from ..typed.market import assemble
from ..typed.periods import (
    DEFAULT_MINUTES,
    WHEN,
    WHEN_COLUMNS,
    Rows,
    find_periods,
    spread,
    with_periods,
    with_starts,
)
from ..typed.sheets import Sheet, decode, read_csv, squash
from .costs import read_costs
from .matlab import CaseFile, parse_case

log = logging.getLogger(__name__)

_FIELDS = {
    "bus": (13, "bus type pd qd gs bs area vm va base_kv zone vmax vmin"),
    "gen": (10, "bus pg qg qmax qmin vg mbase status pmax pmin pc1 pc2 _ _ _ _ _ _ ramp_30"),
    "branch": (11, "from_bus to_bus r x b rate_a _ _ tap shift status angmin angmax"),
    "dcline": (17, "from_bus to_bus status _ _ _ _ _ _ pmin pmax qminf qmaxf qmint qmaxt l0 l1"),
}
_READ = (*_FIELDS, "baseMVA", "gencost", "dclinecost")
_LABELS = ("version", "areas", "gentype", "genfuel")
_EXTENSIONS = {"A", "N", "H", "Cw", "reserves", "if", "softlims", "storage", "switch"} | {
    *("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch")
}
_PROFILE = (
    Column("factor", REAL, "Multiplies every bus's load.", minimum=0),
    Column("interval_minutes", REAL, "Length of the period.", minimum=0.01),
    *WHEN_COLUMNS,
)
_REFERENCE, _ISOLATED = 3, 4
_col = pl.col


def profile_path(case: Path) -> Path:
    return case.with_name(f"{case.stem}.profile.csv")


def read_matpower_market(path: Path) -> Market:
    """Buses keep their numbers; other elements are named by their row: gen1, branch1, dcline1."""
    case = parse_case(path.name, decode(path.read_bytes(), path.name, "latin-1"))
    _check_fields(case)
    bus, gen, branch, dcline = (_table(case, field) for field in _FIELDS)
    limits.check_count(len(bus), limits.MAX_BUSES, f"buses in {path.name}")
    _refuse(case, bus, ~_col("bus").is_first_distinct(), "bus {bus} is listed twice")
    _refuse(case, bus, ~_col("type").is_in([1.0, 2.0, 3.0, 4.0]), "no bus type {type:g}")
    gen, branch, dcline = (_connected(case, rows, bus) for rows in (gen, branch, dcline))
    offers, tranches = _offers(case, gen)
    live = bus.with_columns(_col("pd", "qd", "gs", "bs") * (_col("type") != _ISOLATED))
    tables = {
        **_buses(case, live, branch),
        "demand": live.select(node="bus", load_mw="pd", load_mvar="qd").filter(
            (_col("load_mw") != 0) | (_col("load_mvar") != 0)
        ),
        "offers": pl.concat([offers, *_terminals(dcline)], how="diagonal"),
        "energy_offers": tranches,
        "branches": pl.concat([_branches(branch), _links(case, dcline)], how="diagonal"),
    }
    periods = _periods(profile_path(path))
    rows = len(periods) * max(map(len, tables.values()))
    limits.check_count(rows, limits.MAX_ROWS, f"rows in all periods of {path.name}")
    frames = {
        name: periods.select(WHEN).join(table, how="cross", maintain_order="left_right")
        for name, table in tables.items()
    }
    frames["demand"] = (
        frames["demand"]
        .join(periods.select(*WHEN, "factor"), on=WHEN, maintain_order="left")
        .with_columns(_col("load_mw", "load_mvar") * _col("factor"))
        .drop("factor")
    )
    frames["cases"] = periods.drop("factor").with_columns(
        base_mva=float(case.matrix("baseMVA", 1).values[0, 0]),
        coupled=len(periods) > 1 and offers["ramp_up_mw_per_h"].is_not_null().any(),
    )
    market = assemble(path.stem, path.name, frames)
    check_market(market, path.name)
    return market


def _check_fields(case: CaseFile) -> None:
    for field in ("baseMVA", "bus", "gen", "branch", "gencost"):
        filled = case.fields.get(field, (0, ""))[1].strip("[]; \t\n")
        if field not in case.fields or not (filled or field == "branch"):
            costs = "it has no costs, so no prices: " if field == "gencost" else ""
            raise InputError(f"{case.name}: {costs}mpc.{field} is missing or empty")
    for field, (line, text) in case.fields.items():
        if field.split(".")[0] in _EXTENSIONS and text.strip("[]; \t\n"):
            raise case.error(line, f"mpc.{field} changes the problem in a way that is not read")
        if field not in (*_READ, *_LABELS) and not field.endswith(("_name", "_names")):
            log.warning("%s, line %d: mpc.%s is not used", case.name, line, field)
    costs = case.matrix("dclinecost", 4)
    if np.nansum(np.abs(costs.values[:, 4:][costs.values[:, 0] == 2])) or any(
        np.nansum(np.abs(row[5::2])) for row in costs.values if row[0] == 1
    ):
        raise case.error(costs.lines[0], "costs on DC lines (mpc.dclinecost) are not read")


def _table(case: CaseFile, field: str) -> pl.DataFrame:
    """A matrix with named columns. Bus numbers become text, and each row gets a name."""
    least, names = _FIELDS[field][0], _FIELDS[field][1].split()
    matrix = case.matrix(field, least, len(names))
    columns = {name: matrix.values[:, index] for index, name in enumerate(names) if name != "_"}
    rows = pl.DataFrame(columns).with_columns(line=pl.Series(matrix.lines, dtype=pl.Int64))
    for name in sorted(set(names[:least]) - {"_", "area", "base_kv", "zone", "mbase"}):
        _refuse(case, rows, _col(name).is_nan(), f"{name.upper()} of {field} is not a number")
    ends = [name for name in names if name.endswith("bus")]
    for end in ends:
        odd = ~_col(end).is_between(0, 1e15) | (_col(end) % 1 != 0)
        _refuse(case, rows, odd, f"{{{end}:g}} is not a bus number")
    return rows.fill_nan(0.0).with_columns(
        _col(*ends).cast(pl.Int64).cast(TEXT),
        name=pl.lit(field) + pl.int_range(1, pl.len() + 1).cast(TEXT),
    )


def _refuse(case: CaseFile, rows: pl.DataFrame, fault: pl.Expr, cause: str) -> None:
    if len(hits := rows.filter(fault)):
        raise case.error(hits["line"][0], cause.format_map(hits.row(0, named=True)))


def _connected(case: CaseFile, rows: pl.DataFrame, bus: pl.DataFrame) -> pl.DataFrame:
    """Add `in_service`: whatever touches an isolated bus is out, like the bus's own load."""
    in_service = _col("status") > 0
    isolated = bus.filter(_col("type") == _ISOLATED)["bus"]
    for end in (name for name in rows.columns if name.endswith("bus")):
        unknown = ~_col(end).is_in(bus["bus"].implode())
        _refuse(case, rows, unknown, f"{{name}} is at unknown bus {{{end}}}")
        in_service &= ~_col(end).is_in(isolated.implode())
    return rows.with_columns(in_service=in_service)


def _limit(name: str) -> pl.Expr:
    return pl.when(_col(name).is_finite()).then(_col(name))


def _reactive_limit(name: str) -> pl.Expr:
    """Inf becomes a wide limit, since an offer with no reactive limits gives no reactive power."""
    return _col(name).clip(-99_999.0, 99_999.0)


def _buses(case: CaseFile, bus: pl.DataFrame, branch: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Each AC network is an island; if there are several, each is named by its reference bus."""
    from scipy.sparse import coo_array  # slow to import, and finding a source does not need it
    from scipy.sparse.csgraph import connected_components

    index = {name: number for number, name in enumerate(bus["bus"])}
    lines = branch.filter("in_service")
    ends = tuple(np.array([index[b] for b in lines[end]], int) for end in ("from_bus", "to_bus"))
    graph = coo_array((np.ones(len(lines)), ends), shape=(len(bus), len(bus)))
    bus = bus.with_columns(part=connected_components(graph, directed=False)[1])
    slack, live = _col("type") == _REFERENCE, _col("type") != _ISOLATED
    _refuse(
        case,
        bus.filter(slack),
        _col("va") != _col("va").first().over("part"),
        "reference bus {bus} is held at another angle than the first of its network",
    )
    first = _col("bus").sort_by(~slack, maintain_order=True).first().over("part")
    several = bus.filter(live)["part"].n_unique() > 1
    island = pl.when(live).then("island-" + first).fill_null(strategy="forward")
    buses = bus.select(
        "bus",
        island=island.fill_null(strategy="backward") if several else pl.lit("system"),
        zero_angle=slack,
        shunt_mw="gs",
        shunt_mvar="bs",
        min_voltage_pu=_limit("vmin"),
        max_voltage_pu=_limit("vmax"),
    )
    return {
        "buses": buses,
        "nodes": bus.select(node="bus", is_reference=live & (_col("bus") == first)),
        "node_buses": bus.select("bus", node="bus"),
    }


def _offers(case: CaseFile, gen: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """RAMP_30, where a case gives it, limits the change between periods, as it does in MOST."""
    _refuse(
        case,
        gen.filter("in_service"),
        _col("pmin") > _col("pmax"),
        "{name} has PMIN {pmin:g} above PMAX {pmax:g}",
    )
    if (gen["pc1"] != gen["pc2"]).any():
        log.warning("%s: capability curves (PC1, PC2) are not used; they bear on AC", case.name)
    starts, tranches = read_costs(case, gen)
    ramp = pl.when(_col("ramp_30") > 0).then(2 * _limit("ramp_30"))
    offers = gen.select(
        "in_service",
        offer="name",
        node="bus",
        min_mw=pl.when(_col("pmin") > 0).then(_col("pmin")),
        ramp_up_mw_per_h=ramp,
        ramp_down_mw_per_h=ramp,
        min_mvar=_reactive_limit("qmin"),
        max_mvar=_reactive_limit("qmax"),
    )
    return offers.hstack(starts), tranches


def _branches(branch: pl.DataFrame) -> pl.DataFrame:
    """A zero rating is no limit, a zero tap is 1, and two zero angle limits are none."""
    angled = (_col("angmin") != 0) | (_col("angmax") != 0)
    return branch.select(
        "from_bus",
        "to_bus",
        "in_service",
        branch="name",
        capacity_mw=pl.when(_col("rate_a") != 0).then(_limit("rate_a")),
        reactance_pu="x",
        resistance_pu="r",
        charging_pu="b",
        tap_ratio=_col("tap").replace(0.0, 1.0),
        shift_deg="shift",
        min_angle_deg=pl.when(angled, _col("angmin") > -360).then(_col("angmin")),
        max_angle_deg=pl.when(angled, _col("angmax") < 360).then(_col("angmax")),
    )


def _links(case: CaseFile, dcline: pl.DataFrame) -> pl.DataFrame:
    """MATPOWER delivers PF − LOSS0 − LOSS1·PF. Here half of a fixed loss F falls at each end.

    The two agree at both buses when the flow is PF − F/2 and F = 2·LOSS0 / (2 − LOSS1).
    """
    _refuse(case, dcline, _col("pmin") > _col("pmax"), "{name} has PMIN above PMAX")
    _refuse(case, dcline, _col("pmax") < 0, "{name} only runs backwards; swap its two buses")
    fixed = 2 * _col("l0") / (2 - _col("l1"))
    least, most = _limit("pmin") - fixed / 2, _limit("pmax") - fixed / 2
    reverse = (-least).clip(0)
    return dcline.select(
        "from_bus",
        "to_bus",
        "in_service",
        branch="name",
        kind=pl.lit("hvdc"),
        capacity_mw=most.clip(0),
        reverse_capacity_mw=pl.when(_col("pmin") >= 0).then(0.0).otherwise(reverse.fill_null(1e6)),
        min_flow_mw=pl.when(least > 0).then(least),
        loss_factor="l1",
        fixed_loss_mw=fixed,
    )


def _terminals(dcline: pl.DataFrame) -> list[pl.DataFrame]:
    """The reactive range at each end of a DC line, as an offer with no energy."""
    return [
        dcline.filter((_col(low) != 0) | (_col(high) != 0)).select(
            "in_service",
            offer=_col("name") + f"-{end}",
            node=f"{end}_bus",
            min_mvar=_reactive_limit(low),
            max_mvar=_reactive_limit(high),
        )
        for end, low, high in (("from", "qminf", "qmaxf"), ("to", "qmint", "qmaxt"))
    ]


def _periods(path: Path) -> pl.DataFrame:
    """The cases, each with its load `factor`: one hour at 1, unless there is a profile."""
    sheet = Sheet(path.name, [(1, ["factor"]), (2, ["1"])])
    if path.is_file():
        sheet = read_csv(path, headers_of(_PROFILE))
    else:
        for other in path.parent.glob("*.[cC][sS][vV]"):
            if squash(other.name) == squash(path.name):
                raise InputError(f"{other.name}: to be read as a load profile, name it {path.name}")
    # No factor runs to thousands, so 1,025 is not in doubt.
    commas = any(re.fullmatch(r"\d+,\d+ ?%?", cell) for _, row in sheet.rows for cell in row)
    rows = Rows(sheet, read_columns(sheet, _PROFILE, Spelling("," if commas else ".")))
    rows.require("factor")
    rows.refuse(_col("factor") > 20, "factor", "{factor:g} is too large; 1 is the case's own load")
    if rows.frame.is_empty():
        raise sheet.error(None, None, "it has no rows under its column names")
    given, minutes = rows.frame.columns, DEFAULT_MINUTES
    if "interval_minutes" in given:
        minutes = rows.frame["interval_minutes"].fill_null(strategy="backward")[0] or minutes
        rows.refuse(_col("interval_minutes") != minutes, "interval_minutes", "must not vary")
    if "trading_period" not in given and "interval_start" not in given:
        day = "trading_date" if "trading_date" in given else pl.lit(1)
        number = _col(ROW).cum_count().over(day).cast(pl.Int32)
        rows = rows.holding(rows.frame.with_columns(trading_period=number))
    rows = with_periods(rows, minutes, "UTC")
    rows.require("trading_period")
    rows = spread(rows, find_periods(rows, [], None, None), ())
    cases = rows.frame.drop(ROW).with_columns(interval_minutes=pl.lit(minutes))
    return with_starts(cases, "UTC", rows)
