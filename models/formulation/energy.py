"""Energy offers, bids and fixed demand."""

from typing import Any

import numpy as np
import polars as pl

from ..solver.program import Choice
from .case import Case, Record
from .statement import Row, weighted


def carbon_cost(case: Case, offer: Record) -> float:
    """Per MWh: carbon price × (emission rate − free quota), and never a credit."""
    above_quota = (offer["emission_t_per_mwh"] or 0.0) - case.rules["carbon_quota_t_per_mwh"]
    return case.rules["carbon_price"] * max(above_quota, 0.0)


def add_offers(case: Case) -> None:
    """output = offset + Σ cleared pieces."""
    offers = case.offers
    output = case.variables("output", offers, [offer["offset_mw"] for offer in offers.values()])
    pieces = offered_pieces(case)
    effects = [(output.positions(pieces["offer"].to_list()), 1.0)]
    case.pieces(
        "energy_offer", pieces["offer", "piece"].rows(), effects, **piece_numbers(case, pieces)
    )


def offered_pieces(case: Case) -> pl.DataFrame:
    return case.offer_pieces.filter(pl.col("offer").is_in(list(case.offers)))


def piece_numbers(case: Case, pieces: pl.DataFrame) -> dict[str, Any]:
    width, start = pieces["quantity_mw"].to_numpy(), pieces["start_price"].to_numpy()
    carbon = [carbon_cost(case, case.offers[owner]) for owner in pieces["offer"].to_list()]
    slope = (pieces["end_price"].to_numpy() - start) / width
    return {"upper": width, "price": start + carbon, "slope": slope}


def add_output_limits(case: Case) -> None:
    """min_mw ≤ output ≤ the lesser of max_mw and capacity_mw."""
    least: dict[str, Row] = {}
    most: dict[str, Row] = {}
    for name, output in case.var["output"].items():
        offer = case.offers[name]
        if offer["min_mw"] is not None:
            least[name] = (offer["min_mw"], output, None)
        if limits := [mw for mw in (offer["max_mw"], offer["capacity_mw"]) if mw is not None]:
            most[name] = (None, output, min(limits))
    case.constraints("min_output", least, case.penalty["output"], held=True)
    case.constraints("max_output", most, held=True)


def start_mw(case: Case, offer: Record) -> float:
    others = case.secondaries.get(offer["offer"], ())
    return offer["initial_mw"] + sum(other["initial_mw"] or 0.0 for other in others)


def add_ramp_limits(case: Case, before: Case | None) -> None:
    """−down·h ≤ output − start ≤ up·h, for an offer and its secondaries together.

    The start is the output in the period `before` on a coupled day, and otherwise `initial_mw`.
    """
    rows: dict[str, Row] = {}
    for name in case.offered_mw:
        offer = case.offers[name]
        up, down = offer["ramp_up_mw_per_h"], offer["ramp_down_mw_per_h"]
        if offer["primary_offer"] or (up is None and down is None):
            continue
        if before is None and offer["initial_mw"] is not None:
            start = start_mw(case, offer)
        elif before is not None and name in before.offers:
            start = weighted((1, before.var["output"][unit]) for unit in before.station(name))
        else:
            continue
        rows[name] = (
            None if down is None else -down * case.hours,
            weighted((1, case.var["output"][unit]) for unit in case.station(name)) - start,
            None if up is None else up * case.hours,
        )
    case.constraints("ramp", rows, case.penalty["ramp"], held=True)


def add_movement_cost(case: Case) -> None:
    """Each MW between an offer's output and its start costs a little, which breaks ties."""
    if not (cost := case.rules["movement_cost"]):
        return
    rows: dict[str, Row] = {
        name: (0, case.var["output"][name] - start_mw(case, case.offers[name]), 0)
        for name in case.offered_mw
        if case.offers[name]["initial_mw"] is not None
    }
    at = case.constraints("movement", rows)
    for kind, sign in (("movement_down", 1), ("movement_up", -1)):
        case.slacks(kind, list(rows), at, sign, cost, held=False, violation=False)


def add_bids(case: Case) -> None:
    """purchase = Σ cleared tranches. A discrete tranche clears whole or not at all."""
    purchase = case.variables("purchase", case.bids)
    tranches = case.market["energy_bids"].filter(
        pl.col("bid").is_in(list(case.bids)), pl.col("quantity_mw") != 0
    )
    owners, width = tranches["bid"].to_list(), tranches["quantity_mw"].to_numpy()
    columns = case.pieces(
        "energy_bid",
        tranches["bid", "tranche"].rows(),
        [(purchase.positions(owners), 1.0)],
        np.maximum(width, 0),
        -tranches["price"].to_numpy(),
        lower=np.minimum(width, 0),
    )
    for owner, column, whole in zip(owners, columns.tolist(), width.tolist(), strict=True):
        if case.bids[owner]["is_discrete"]:
            options = [{column: 0.0}, {column: whole}]
            case.choose(Choice(options, {column: 1 / whole}, [0.5], decisive=True, tolerance=1e-7))


def add_demand(case: Case) -> None:
    """served = fixed load − Σ scarcity blocks, each a share of the load or a fixed quantity."""
    served = case.variables("served_load", case.nodes)

    def set_load(load: np.ndarray, given: np.ndarray, upper: np.ndarray) -> None:
        given[served.at] = load

    case.follows_load.append(set_load)
    if not (stated := case.records("energy_scarcity")):
        return
    general = [block for block in stated if block["node"] is None]
    blocks = {(node, block["tranche"]): block for node in case.node_buses for block in general}
    blocks |= {(b["node"], b["tranche"]): b for b in stated if b["node"] in case.node_buses}
    nodes = case.node_numbers(node for node, _ in blocks)
    fixed = np.array([block["quantity_mw"] for block in blocks.values()], dtype=float)
    share = np.array([block["load_share"] or 0.0 for block in blocks.values()])
    cut_off = (case.shares @ ~case.is_supplied > 0) & (case.demand > 0)
    columns = case.pieces(
        "energy_scarcity",
        list(blocks),
        [(served.at[nodes], -1.0)],
        price=[block["price"] for block in blocks.values()],
        held=~cut_off[nodes],
    )

    def set_blocks(load: np.ndarray, given: np.ndarray, upper: np.ndarray) -> None:
        upper[columns] = np.where(np.isnan(fixed), share * np.maximum(load[nodes], 0), fixed)

    case.follows_load.append(set_blocks)
