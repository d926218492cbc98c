"""The failures that each island's reserve must cover."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..solver.program import Choice
from .case import Case, Record
from .pooled_cover import pool_sizes, scarcity_pools
from .reserve import reserve_of
from .statement import Row, weighted

SHARED_KINDS = ("generator", "manual", "link")
_WAIVER_MW = 10_000.0

_Exposures = Iterator[tuple[str, Any]]
"""What may fail, and the MW that would be lost."""


def risk_key(risk: Record) -> tuple[str, str, str, str]:
    return risk["island"], risk["reserve_class"], risk["risk_kind"], risk["event"]


def add_risk_cover(case: Case) -> None:
    """island's reserve + shared reserve + scarcity + deficit ≥ factor × (MW lost − free reserve).

    There is a row for each thing that may fail. Scarcity blocks serve contingent events alone.
    """
    risks = [risk for risk in case.records("risks") if risk["island"] in case.islands]
    if not risks:
        return
    events = list(dict.fromkeys((r["island"], r["reserve_class"], r["event"]) for r in risks))
    prices = [case.penalty[f"reserve_{event.lower()}"] for _, _, event in events]
    deficit = case.amounts("reserve_deficit", events, price=prices, violation=True)
    waiver = _add_waivers(case, risks)

    cover: dict[tuple[str, ...], Any] = {}
    for risk in risks:
        island, reserve_class, kind, event = key = risk_key(risk)
        held = case.var["island_reserve"][island, reserve_class] + deficit[island, key[1], event]
        free = risk["free_reserve_mw"]
        if kind in SHARED_KINDS:
            held = held + case.var["effective_reserve"].get(key, 0)
            for (other, name), lent in case.var["shareable_free_reserve"].items():
                free = free - lent if other != island and name == reserve_class else free
        elif kind == "hvdc_secondary" and risk["waivable"]:
            held = held + waiver.get(island, 0)
        for name, lost in _EXPOSURES[kind](case, risk):
            cover[*key, name] = held - risk["factor"] * (lost - free)
    uncovered = _add_scarcity(case, [key for key in cover if key[3] == "CE"])
    rows: dict[Any, Row] = {key: (0, mw + uncovered.get(key, 0), None) for key, mw in cover.items()}
    case.constraints("risk", rows)


def _add_scarcity(case: Case, risks: list[tuple[str, ...]]) -> dict[Any, Any]:
    blocks = defaultdict(list)
    for block in case.records("reserve_scarcity"):
        blocks[block["island"], block["reserve_class"]].append(block)
    pool = scarcity_pools(case, [key for key in risks if key[:2] in blocks])
    sizes = pool_sizes(pool)
    uncovered = case.variables("uncovered_risk", sizes)
    pieces = [(key, block) for key in uncovered for block in blocks[key[:2]]]
    case.pieces(
        "reserve_scarcity",
        [(*key, block["tranche"]) for key, block in pieces],
        [(uncovered.positions(key for key, _ in pieces), 1.0)],
        np.array([block["quantity_mw"] * sizes[key] for key, block in pieces]),
        np.array([block["price"] for _, block in pieces]),
        held=True,
    )
    return {key: uncovered[own] for key, own in pool.items()}


def _add_waivers(case: Case, risks: list[Record]) -> dict[str, Any]:
    """The HVDC is no secondary risk to an island that it sends nothing to."""
    secondary = (risk for risk in risks if risk["risk_kind"] == "hvdc_secondary")
    islands = sorted({risk["island"] for risk in secondary if risk["waivable"]})
    waiver = case.variables("secondary_risk_waiver", islands)
    columns = case.pieces("secondary_risk_waiver", islands, [(waiver.at, 1.0)], _WAIVER_MW)
    for island, column in zip(islands, columns.tolist(), strict=True):
        inward = [
            segment
            for leg in case.legs
            if leg.to_island == island != leg.from_island
            for segment in leg.columns.tolist()
        ]
        if inward:
            options = [dict.fromkeys(inward, 0.0), {column: 0.0}]
            case.choose(Choice(options, dict.fromkeys(inward, 1.0), [1e-6], True, 1e-7))
    return waiver


def _received(case: Case, island: str) -> Any:
    """HVDC flow into the island after losses, less flow out of it."""
    inward = [leg for leg in case.legs if leg.to_island == island]
    return weighted(
        [(1, leg.sent) for leg in inward]
        + [(-1, leg.loss) for leg in inward]
        + [(-1, leg.sent) for leg in case.legs if leg.from_island == island]
    )


def _reserve(case: Case, offers: list[str], risk: Record) -> Any:
    return weighted((1, v) for o in offers for v in reserve_of(case, o, risk["reserve_class"]))


def _output_and_reserve(case: Case, offers: list[str], risk: Record) -> Any:
    return weighted((1, case.var["output"][o]) for o in offers) + _reserve(case, offers, risk)


def _secondary_mw(offer: Record, risk: Record) -> float:
    return offer[f"secondary_{risk['event'].lower()}_risk_mw"]


def _risk_units(case: Case, risk: Record) -> _Exposures:
    """Each risk generator's output, reserve and frequency-keeping band, with its secondaries."""
    for name, offer in case.offers.items():
        if offer["is_risk"] and case.offer_island(name) == risk["island"]:
            station = _output_and_reserve(case, case.station(name), risk)
            yield name, station + offer["frequency_band_mw"]


def _generators(case: Case, risk: Record) -> _Exposures:
    for name, lost in _risk_units(case, risk):
        yield name, lost - _secondary_mw(case.offers[name], risk)
    yield from _groups(case, risk)


def _groups(case: Case, risk: Record) -> _Exposures:
    """A group loses its members' reserve, and their output or the AC flows that stand for it."""
    members, flows = defaultdict(list), defaultdict(list)
    own = risk["risk_kind"], risk["event"]
    for row in case.records("risk_group_offers"):
        if (row["risk_kind"], row["event"]) == own:
            members[row["risk_group"]].append(row["offer"])
    here = set()
    for row in case.records("risk_group_branches"):
        flow = case.var["flow"].get(row["branch"])
        if flow is not None and (row["risk_kind"], row["event"]) == own and row["factor"]:
            flows[row["risk_group"]].append((row["factor"], flow))
            if case.bus_island[case.from_bus[flow.index()]] == risk["island"]:
                here.add(row["risk_group"])
    for group in {**members, **flows}:
        local = [name for name in members[group] if case.offer_island(name) == risk["island"]]
        if not (group in here if risk["risk_kind"] == "link" else local):
            continue
        if group in here:
            lost = weighted(flows[group]) + _reserve(case, local, risk)
        else:
            bands = sum(case.offers[name]["frequency_band_mw"] for name in local)
            lost = _output_and_reserve(case, local, risk) + bands
        covered = sum(_secondary_mw(case.all_offers[name], risk) for name in members[group])
        yield f"group {group}", lost - covered


def _hvdc_flow(case: Case, risk: Record) -> Any:
    return _received(case, risk["island"]) - risk["hvdc_cover_mw"] + risk["modulation_mw"]


def _hvdc(case: Case, risk: Record) -> _Exposures:
    yield "link", _hvdc_flow(case, risk)


def _manual(case: Case, risk: Record) -> _Exposures:
    yield "stated", risk["manual_mw"]


def _hvdc_secondary(case: Case, risk: Record) -> _Exposures:
    for name, lost in (*_risk_units(case, risk), *_manual(case, risk)):
        yield name, lost + _hvdc_flow(case, risk)


_EXPOSURES = {
    "generator": _generators,
    "hvdc": _hvdc,
    "manual": _manual,
    "hvdc_secondary": _hvdc_secondary,
    "link": _groups,
}
