"""MATPOWER cases, by MATPOWER's own conventions, and the load profile that makes one a day."""

import logging
from pathlib import Path

import numpy as np
import polars as pl

from ....models.errors import InputError
from ....models.market import Market
from ...schemas import limits
from ...schemas.checks import check_market
from ..typed.market import assemble
from ..typed.periods import WHEN
from ..typed.sheets import decode
from .costs import read_costs
from .dc_lines import read_dc_lines
from .matlab import CaseFile, parse_case
from .matrices import FIELDS, ISOLATED, REFERENCE, connected, limit, reactive_limit, refuse, table
from .profile import profile_path, read_profile

__all__ = ["profile_path", "read_matpower_market"]

log = logging.getLogger(__name__)

_READ = (*FIELDS, "baseMVA", "gencost", "dclinecost")
_LABELS = ("version", "areas", "gentype", "genfuel")
_EXTENSIONS = {"A", "N", "H", "Cw", "reserves", "if", "softlims", "storage", "switch"} | {
    *("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch")
}
_col = pl.col


def read_matpower_market(path: Path) -> Market:
    """Buses keep their numbers; other elements are named by their row: gen1, branch1, dcline1."""
    case = parse_case(path.name, decode(path.read_bytes(), path.name, "latin-1"))
    _check_fields(case)
    bus, gen, branch, dcline = (table(case, field) for field in FIELDS)
    limits.check_count(len(bus), limits.MAX_BUSES, f"buses in {path.name}")
    refuse(case, bus, ~_col("bus").is_first_distinct(), "bus {bus} is listed twice")
    refuse(case, bus, ~_col("type").is_in([1.0, 2.0, 3.0, 4.0]), "no bus type {type:g}")
    gen, branch, dcline = (connected(case, rows, bus) for rows in (gen, branch, dcline))
    offers, tranches = _offers(case, gen)
    live = bus.with_columns(_col("pd", "qd", "gs", "bs") * (_col("type") != ISOLATED))
    parts = {
        **_buses(case, live, branch),
        "offers": offers,
        "energy_offers": tranches,
        "branches": _branches(branch),
    }
    for name, more in read_dc_lines(case, dcline).items():
        parts[name] = pl.concat([parts[name], more], how="diagonal") if name in parts else more
    profile = read_profile(profile_path(path), bus["bus"].to_list())
    rows = len(profile.cases) * max(map(len, parts.values()))
    limits.check_count(rows, limits.MAX_ROWS, f"rows in all periods of {path.name}")
    frames = {
        name: profile.cases.select(WHEN).join(part, how="cross", maintain_order="left_right")
        for name, part in parts.items()
    }
    loads = live.filter(_col("type") != ISOLATED).select(node="bus", load_mw="pd", load_mvar="qd")
    frames["demand"] = profile.demand(loads)
    frames["cases"] = profile.cases.with_columns(
        base_mva=float(case.matrix("baseMVA", 1).values[0, 0]),
        coupled=len(profile.cases) > 1 and offers["ramp_up_mw_per_h"].is_not_null().any(),
    )
    market = assemble(path.stem, path.name, frames)
    check_market(market, path.name)
    return market


def _check_fields(case: CaseFile) -> None:
    for field in ("baseMVA", "bus", "gen", "branch", "gencost"):
        if field not in case.fields or not (case.fields[field].is_filled or field == "branch"):
            costs = "it has no costs, so no prices: " if field == "gencost" else ""
            raise InputError(f"{case.name}: {costs}mpc.{field} is missing or empty")
    for field, own in case.fields.items():
        if field.split(".")[0] in _EXTENSIONS and own.is_filled:
            raise case.error(own.line, f"mpc.{field} changes the problem in a way that is not read")
        if field not in (*_READ, *_LABELS) and not field.endswith(("_name", "_names")):
            log.warning("%s, line %d: mpc.%s is not used", case.name, own.line, field)


def _buses(case: CaseFile, bus: pl.DataFrame, branch: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Each AC network is an island; if there are several, each is named by its reference bus."""
    from scipy.sparse import coo_array  # slow to import, and finding a source does not need it
    from scipy.sparse.csgraph import connected_components

    index = {name: number for number, name in enumerate(bus["bus"])}
    lines = branch.filter("in_service")
    ends = tuple(np.array([index[b] for b in lines[end]], int) for end in ("from_bus", "to_bus"))
    graph = coo_array((np.ones(len(lines)), ends), shape=(len(bus), len(bus)))
    bus = bus.with_columns(part=connected_components(graph, directed=False)[1])
    slack, live = _col("type") == REFERENCE, _col("type") != ISOLATED
    refuse(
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
        min_voltage_pu=limit("vmin"),
        max_voltage_pu=limit("vmax"),
    )
    return {
        "buses": buses,
        "nodes": bus.select(node="bus", is_reference=live & (_col("bus") == first)),
        "node_buses": bus.select("bus", node="bus"),
    }


def _offers(case: CaseFile, gen: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """RAMP_30, where a case gives it, limits the change between periods, as it does in MOST."""
    refuse(
        case,
        gen.filter("in_service"),
        _col("pmin") > _col("pmax"),
        "{name} has PMIN {pmin:g} above PMAX {pmax:g}",
    )
    if (gen["pc1"] != gen["pc2"]).any():
        log.warning("%s: capability curves (PC1, PC2) are not used; they bear on AC", case.name)
    starts, tranches = read_costs(case, gen)
    ramp = pl.when(_col("ramp_30") > 0).then(2 * limit("ramp_30"))
    offers = gen.select(
        "in_service",
        offer="name",
        node="bus",
        min_mw=pl.when(_col("pmin") > 0).then(_col("pmin")),
        ramp_up_mw_per_h=ramp,
        ramp_down_mw_per_h=ramp,
        min_mvar=reactive_limit("qmin"),
        max_mvar=reactive_limit("qmax"),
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
        capacity_mw=pl.when(_col("rate_a") != 0).then(limit("rate_a")),
        reactance_pu="x",
        resistance_pu="r",
        charging_pu="b",
        tap_ratio=_col("tap").replace(0.0, 1.0),
        shift_deg="shift",
        min_angle_deg=pl.when(angled, _col("angmin") > -360).then(_col("angmin")),
        max_angle_deg=pl.when(angled, _col("angmax") < 360).then(_col("angmax")),
    )
