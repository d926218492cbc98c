"""Reserve that one island lends the other over the HVDC."""

from typing import Any

import numpy as np

from ..errors import ClearingError
from ..solver.program import Choice
from .case import Case, Record
from .losses import curve
from .regimes import Point, Sender, band, pole_loss_curve, sender, stretches
from .risks import SHARED_KINDS, risk_key
from .statement import Row, weighted

# Tie-break prices: share no more than is needed, and free reserve before cleared reserve.
_FREE_PRICE, _CLEARED_PRICE, _EFFECTIVE_PRICE = 1e-5, 2e-5, 3e-5
# The weights of a mix add up to this, so that the solver's tolerance on one is about as many MW.
_WHOLE = 1000.0


def add_free_reserve(case: Case) -> None:
    """shareable = min(limit, share × (the island's load and bids − undamped load))."""
    rules = [rule for rule in case.records("shared_free_reserve") if rule["island"] in case.islands]
    if not rules:
        return
    keys = [(rule["island"], rule["reserve_class"]) for rule in rules]
    shareable = case.variables("shareable_free_reserve", keys)
    shared = case.variables("shared_free_reserve", keys)
    columns = case.pieces("shared_free_reserve", keys, [(shared.at, 1.0)], price=_FREE_PRICE)
    within = np.array([case.island_numbers == case.islands.index(island) for island, _ in keys])
    bids = np.zeros(len(case.nodes))
    np.add.at(
        bids, case.node_numbers(b["node"] for b in case.bids.values()), [*case.bid_mw.values()]
    )
    share, undamped, limit = (
        np.array([rule[name] for rule in rules])
        for name in ("load_share", "undamped_load_mw", "limit_mw")
    )

    def set_free_reserve(load: np.ndarray, given: np.ndarray, upper: np.ndarray) -> None:
        given[shareable.at] = np.minimum(limit, share * (within @ (load + bids) - undamped))
        upper[columns] = np.maximum(given[shareable.at], 0)

    case.follows_load.append(set_free_reserve)


def add_reserve_sharing(case: Case) -> None:
    """Reserve goes forward, with the energy, or in reverse, by cutting the energy sent."""
    if not (rules := case.records("reserve_sharing")):
        return
    if len(case.islands) != 2:
        raise ClearingError("invalid", f"reserve sharing needs 2 islands, not {len(case.islands)}")
    sides = [sender(case, island) for island in case.islands]
    keys = [(island, rule["reserve_class"]) for island in case.islands for rule in rules]
    case.amounts("shared_reserve", keys, price=_CLEARED_PRICE)
    for direction in ("forward", "reverse"):
        limits = [band(rule, direction) for _ in sides for rule in rules]
        case.amounts(f"{direction}_reserve_sent", keys, upper=limits)
        case.amounts(f"{direction}_reserve_received", keys, upper=limits)
    _add_regime(case, sides, rules)
    rows: dict[Any, Row] = {}
    for side, other in (sides, sides[::-1]):
        for rule in rules:
            own = _carriage(case, side, other, rule) | _sources(case, side.island, rule)
            rows |= {(side.island, rule["reserve_class"], name): row for name, row in own.items()}
    case.constraints("reserve_sharing", rows)
    _add_effective_reserve(case)


def _add_regime(case: Case, sides: list[Sender], rules: list[Record]) -> None:
    """The flow is a mix of the points of one stretch, which sets the loss and the zones' limits."""
    first, second = (stretches(side, rules) for side in sides)
    ordered = first[::-1] + second
    points = list(dict.fromkeys(point for stretch in ordered for point in stretch))
    weights = case.variables("regime", [(p.island, i) for i, p in enumerate(points)])
    columns = case.pieces("regime", list(weights), [(weights.at, 1.0)], _WHOLE).tolist()

    def net(point: Point) -> float:
        return -point.sent_mw if point.island == sides[0].island else point.sent_mw

    rows: dict[Any, Row] = {"mix": (_WHOLE, weighted((1, w) for w in weights.values()), _WHOLE)}
    cuts: dict[Any, Row] = {}
    loss = case.amounts("sharing_loss", case.islands)
    for side in sides:
        own = [
            (p, w) for p, w in zip(points, weights.values(), strict=True) if p.island == side.island
        ]
        flows = [point.sent_mw for point, _ in own]

        def mix(values: Any, own: list[tuple[Point, Any]] = own) -> Any:
            return weighted((float(v) / _WHOLE, w) for v, (_, w) in zip(values, own, strict=True))

        line_loss = np.interp(flows, *curve(side.widths, side.loss_factors))
        rows[side.island, "flow"] = (0, _sent(side) - mix(flows), 0)
        rows[side.island, "loss"] = (0, loss[side.island] - mix(line_loss), 0)
        for i, rule in enumerate(rules):
            key = side.island, rule["reserve_class"]
            forward = case.var["forward_reserve_sent"][key] - mix(p.forward_mw[i] for p, _ in own)
            reverse = case.var["reverse_reserve_received"][key]
            rows[*key, "forward"] = (None, forward, 0)
            rows[*key, "reverse"] = (None, reverse - mix(p.reverse_mw[i] for p, _ in own), 0)
        # A mix of distant points overstates the loss that reserve avoids. Making the poles bear
        # that loss too takes away the gain, so the relaxation is nearly always a valid regime.
        pole_loss = weighted((1, leg.loss) for leg in side.legs)
        cuts[side.island] = (0, pole_loss - mix(np.interp(flows, *pole_loss_curve(side))), None)
    case.constraints("regime", rows)
    at = case.constraints("regime_loss", cuts)
    case.statement.note(cuts=at)

    pairs = list(zip(points, columns, strict=True))
    case.choose(
        Choice(
            [{c: 0.0 for p, c in pairs if p not in own} for own in map(set, ordered)],
            {column: net(point) / _WHOLE for point, column in pairs},
            [max(map(net, stretch)) for stretch in ordered[:-1]],
            decisive=True,
            tolerance=1e-7,
            cuts=at.tolist(),
        )
    )


def _sent(side: Sender) -> Any:
    return weighted((1, leg.sent) for leg in side.legs)


def _carriage(case: Case, side: Sender, other: Sender, rule: Record) -> dict[Any, Row]:
    """With S sent and loss L: received ≤ sent − L(S + sent) + L(S) forward, and in reverse
    received ≤ sent − L(S − received) + L(S). L is the greatest of its segments' lines.
    """
    here, there = ((s.island, rule["reserve_class"]) for s in (side, other))
    energy, loss = _sent(side), case.var["sharing_loss"][side.island]
    ahead = case.var["forward_reserve_sent"][here]
    back = case.var["reverse_reserve_received"][here]
    forward_gain = case.var["forward_reserve_received"][there] - ahead
    reverse_gain = back - case.var["reverse_reserve_sent"][there]
    turned_mw = side.capacity_mw if other.capacity_mw else 0.0
    rows: dict[Any, Row] = {
        "forward room": (None, energy + ahead, max(side.limit_mw - rule["modulation_mw"], 0.0)),
        "reverse room": (-turned_mw, energy - back, None),
    }
    flows, losses = curve(side.widths, side.loss_factors)
    scale = rule["loss_scale"]
    lines = {
        (factor, at_start - factor * start)
        for factor, start, at_start in zip(side.loss_factors, flows, losses, strict=False)
    }
    for k, (factor, intercept) in enumerate(sorted(lines), 1):
        factor, limit = float(scale * factor), float(-scale * intercept)
        rows[f"forward {k}"] = (
            None,
            forward_gain + factor * (energy + ahead) - scale * loss,
            limit,
        )
        rows[f"reverse {k}"] = (None, reverse_gain + factor * (energy - back) - scale * loss, limit)
        if flows[k - 1] < band(rule, "reverse"):
            turned = reverse_gain - factor * (energy - back) - scale * loss
            rows[f"turned {k}"] = (None, turned, limit)
    return rows


def _sources(case: Case, island: str, rule: Record) -> dict[Any, Row]:
    """What an island sends either way is at most its shared cleared and free reserve."""
    key = island, rule["reserve_class"]
    shared = case.var["shared_reserve"][key]
    lent = shared + case.var["shared_free_reserve"].get(key, 0)
    return {
        "cleared": (None, shared - case.var["island_reserve"][key], 0),
        "forward source": (None, case.var["forward_reserve_sent"][key] - lent, 0),
        "reverse source": (None, case.var["reverse_reserve_sent"][key] - lent, 0),
    }


def _add_effective_reserve(case: Case) -> None:
    """Against a generator or manual risk, effective ≤ factor × reserve received."""
    risks = {
        risk_key(risk): risk["sharing_factor"]
        for risk in case.records("risks")
        if risk["risk_kind"] in SHARED_KINDS and risk_key(risk)[:2] in case.var["shared_reserve"]
    }
    effective = case.amounts("effective_reserve", risks)
    events = dict.fromkeys((island, name, event) for island, name, _, event in risks)
    greatest = case.amounts("greatest_effective_reserve", events, price=_EFFECTIVE_PRICE)
    rows: dict[Any, Row] = {}
    for key, factor in risks.items():
        received = sum(
            case.var[f"{way}_reserve_received"][key[:2]] for way in ("forward", "reverse")
        )
        rows[*key, "received"] = (None, effective[key] - factor * received, 0)
        rows[*key, "greatest"] = (None, effective[key] - greatest[*key[:2], key[3]], 0)
    case.constraints("effective_reserve", rows)
