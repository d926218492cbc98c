"""Equal prices at one bus: the tranches clear in proportion."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .case import Case
from .energy import offered_pieces, start_mw
from .statement import Row, weighted

_LEAST_MW = 1e-6


@dataclass(frozen=True)
class _Tranche:
    offer: str
    piece: int
    column: int
    usable_mw: float


def add_tie_breaks(case: Case) -> None:
    """For two offers' flat pieces of one price at one bus: x₁ ÷ usable₁ − x₂ ÷ usable₂ = gap.

    Each unit of gap, either way, costs `tie_break_cost`: too little to outweigh any real cost.
    """
    if not (cost := case.rules["tie_break_cost"]) or not (pairs := _tied_pairs(case)):
        return
    tranches = list(dict.fromkeys(tranche for pair in pairs for tranche in pair))
    cleared = case.variables("tied_piece", [(t.offer, t.piece) for t in tranches])
    columns = [tranche.column for tranche in tranches]
    case.statement.note(piece_row=cleared.at, piece_column=columns, piece_weight=1.0)
    # A row is in MW of the smaller piece, which keeps its coefficients at 1 or less.
    scales = np.array([min(one.usable_mw, other.usable_mw) for one, other in pairs])
    rows: dict[tuple[str, int, str, int], Row] = {}
    for (one, other), mw in zip(pairs, scales.tolist(), strict=True):
        terms = [
            (s * mw / t.usable_mw, cleared[t.offer, t.piece]) for s, t in ((1, one), (-1, other))
        ]
        rows[one.offer, one.piece, other.offer, other.piece] = (0, weighted(terms), 0)
    at = case.constraints("tie_break", rows)
    for kind, sign in (("tie_break_behind", 1), ("tie_break_ahead", -1)):
        case.slacks(kind, list(rows), at, sign, cost / scales, held=False, violation=False)


def _tied_pairs(case: Case) -> list[tuple[_Tranche, _Tranche]]:
    pieces = offered_pieces(case)
    room = {name: _most_mw(case, name) for name in case.offered_mw}
    alike: dict[tuple[int, float], list[_Tranche]] = defaultdict(list)
    stated = pieces["offer", "piece", "quantity_mw", "start_price", "end_price"].rows()
    columns = case.column["energy_offer"].tolist()
    for column, (offer, piece, width, price, end_price) in zip(columns, stated, strict=True):
        tranche = _Tranche(offer, piece, column, min(width, room[offer]))
        room[offer] -= width
        if price == end_price and tranche.usable_mw > _LEAST_MW:
            for bus, _ in case.node_buses.get(case.offers[offer]["node"], ()):
                alike[bus, price].append(tranche)
    pairs = (pair for group in alike.values() for pair in combinations(group, 2))
    return list(dict.fromkeys(pair for pair in pairs if pair[0].offer != pair[1].offer))


def _most_mw(case: Case, name: str) -> float:
    """What an offer's pieces can give, within its capacity, its forecast and its ramp limit."""
    offer = case.offers[name]
    limits = [offer["capacity_mw"], offer["max_mw"]]
    ramps = offer["initial_mw"] is not None and offer["ramp_up_mw_per_h"] is not None
    if ramps and not case.rules["coupled"]:
        limits.append(start_mw(case, offer) + offer["ramp_up_mw_per_h"] * case.hours)
    return min((mw for mw in limits if mw is not None), default=np.inf) - offer["offset_mw"]
