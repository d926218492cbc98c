"""Reserve offers, and the reserve that each island holds."""

from collections import defaultdict
from typing import Any

import numpy as np

from .case import Case, Record
from .statement import Row, weighted


def _key(tranche: Record) -> tuple[str, str, str, int]:
    return tranche["offer"], tranche["reserve_class"], tranche["reserve_type"], tranche["tranche"]


def reserve_of(case: Case, offer: str, reserve_class: str, kind: str | None = None) -> list[Any]:
    """The variables of an offer's tranches of one class, and of one type if given."""
    return [
        case.var["reserve"][_key(tranche)]
        for tranche in case.reserve_offers.get((offer, reserve_class), ())
        if kind in (None, tranche["reserve_type"])
    ]


def add_reserve_offers(case: Case) -> None:
    """Each tranche clears up to its quantity, and up to its share of the offer's output."""
    tranches = {_key(t): t for group in case.reserve_offers.values() for t in group}
    reserve = case.variables("reserve", tranches)
    width, start, end = (
        np.array([tranche[column] for tranche in tranches.values()], dtype=float)
        for column in ("quantity_mw", "price", "end_price")
    )
    slope = np.nan_to_num((end - start) / width)
    case.pieces("reserve_offer", list(tranches), [(reserve.at, 1.0)], width, start, slope=slope)
    rows: dict[Any, Row] = {
        key: (None, weighted([(1, reserve[key]), (-share, case.var["output"][key[0]])]), 0)
        for key, tranche in tranches.items()
        if (share := tranche["output_share"]) is not None
    }
    case.constraints("reserve_share_of_output", rows)


def _capacity(case: Case, offer: Record) -> float | None:
    if offer["capacity_mw"] is not None:
        return offer["capacity_mw"]
    if offer["offer"] not in case.offered_mw:
        return offer["max_mw"]
    offered = offer["offset_mw"] + case.offered_mw[offer["offer"]]
    return offered if offer["max_mw"] is None else min(offered, offer["max_mw"])


def add_joint_capacity(case: Case) -> None:
    """For each class: output + factor × reserve ≤ capacity, or output − reserve ≥ least output.

    Interruptible load takes no capacity. Where a bid has its name, it is at most the purchase.
    """
    down = {
        need["reserve_class"]
        for need in case.records("reserve_requirements")
        if need["direction"] == "down"
    }
    rows: dict[str, dict[Any, Row]] = defaultdict(dict)
    for key, tranches in case.reserve_offers.items():
        name, reserve_class = key
        offer, output = case.offers[name], case.var["output"][name]
        taken = [
            (tranche["capacity_factor"], case.var["reserve"][_key(tranche)])
            for tranche in tranches
            if tranche["reserve_type"] != "interruptible"
        ]
        if taken and reserve_class in down:
            least = offer["offset_mw"] if offer["min_mw"] is None else offer["min_mw"]
            rows["down_capacity"][key] = (least, output - weighted(taken), None)
        elif taken and (capacity := _capacity(case, offer)) is not None:
            rows["joint_capacity"][key] = (None, output + weighted(taken), capacity)
        shed = reserve_of(case, name, reserve_class, "interruptible")
        if shed and case.bid_mw.get(name, -1) >= 0:
            rows["interruptible_load"][key] = (None, sum(shed) - case.var["purchase"][name], 0)
    case.constraints("joint_capacity", rows["joint_capacity"])
    case.constraints("down_capacity", rows["down_capacity"], case.penalty["output"])
    case.constraints("interruptible_load", rows["interruptible_load"])


def add_island_reserve(case: Case) -> None:
    """Σ cleared reserve − the island's reserve ≥ 0. Its dual is the reserve price."""
    tables = ("reserve_offers", "risks", "reserve_requirements", "reserve_sharing")
    classes = sorted({name for table in tables for name in case.market[table]["reserve_class"]})
    held = case.amounts("island_reserve", [(i, name) for i in case.islands for name in classes])
    terms = {key: [(-1.0, variable)] for key, variable in held.items()}
    for (offer, reserve_class, _, _), variable in case.var["reserve"].items():
        if (island := case.offer_island(offer)) is not None:
            terms[island, reserve_class].append((1.0, variable))
    at = case.constraints(
        "island_reserve", {key: (0, weighted(t), None) for key, t in terms.items()}
    )
    case.statement.note(nudged=at, nudge=-1.0)


def add_reserve_requirements(case: Case) -> None:
    """Σ islands' reserve ≥ quantity + share × demand, and for up reserve + Σ share × output."""
    if not (needs := case.records("reserve_requirements")):
        return
    demand = case.variables("total_demand", ["system"])

    def set_demand(load: np.ndarray, given: np.ndarray, upper: np.ndarray) -> None:
        given[demand.at] = load.sum()

    case.follows_load.append(set_demand)
    backed = [
        (-offer["reserve_need_share"], case.var["output"][name])
        for name, offer in case.offers.items()
        if offer["reserve_need_share"]
    ]
    rows: dict[str, Row] = {}
    for need in needs:
        terms = [(1.0, case.var["island_reserve"][i, need["reserve_class"]]) for i in case.islands]
        terms.append((-need["load_share"], demand["system"]))
        terms += backed if need["direction"] == "up" else []
        rows[need["reserve_class"]] = (need["quantity_mw"], weighted(terms), None)
    case.constraints("reserve_requirement", rows, case.penalty["reserve_ce"])
