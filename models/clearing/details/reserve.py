"""What reserve covers in a DC clearing, and the risks that set its price."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ...formulation.case import Case, Record
from ...formulation.reserve import reserve_of
from ...formulation.risks import SHARED_KINDS, risk_key
from ..engine import Outcome

_LEAST_PRICE = 1e-7
_WAYS = ("forward", "reverse")


class _Cleared:
    """The values of one period's variables, by kind and name. One that does not exist is zero."""

    def __init__(self, case: Case, values: np.ndarray) -> None:
        self.case, self.values = case, values

    def of(self, kind: str, name: Hashable) -> float:
        variable = self.case.var[kind].get(name)
        return 0.0 if variable is None else self.total(kind, [variable])

    def total(self, kind: str, variables: Iterable[Any]) -> float:
        at = self.case.var[kind].at
        return float(sum(self.values[at[variable.index()]] for variable in variables))


def reserve_rows(case: Case, outcome: Outcome, sums: np.ndarray) -> dict[str, list[Record]]:
    """`sums` has the value of each row of the program. A risk is its cover less its row's slack."""
    cleared, program = _Cleared(case, outcome.values), outcome.program
    risks = {risk_key(risk): risk for risk in case.records("risks")}
    covers = {
        key: cleared.of("island_reserve", key[:2]) + cleared.of("effective_reserve", key)
        for key in risks
    }
    deficits = {key: cleared.of("reserve_deficit", (*key[:2], key[3])) for key in risks}
    required = dict.fromkeys(case.var["island_reserve"], 0.0)
    setters = []
    for row, name in program.rows.named("risk", case.number):
        key, slack = name[:4], float(sums[row] - program.row_lower[row])
        required[key[:2]] = max(required[key[:2]], covers[key] + deficits[key] - slack)
        if (price := float(outcome.solution.duals[row] / case.weight)) > _LEAST_PRICE:
            setter = _setter(cleared, risks[key], name[4])
            setters.append(setter | {"cover_mw": covers[key], "shadow_price": price})
    pools = [_pool(cleared, pool, mw) for pool, mw in required.items()]
    return {"reserve_cover": pools, "risk_setters": setters}


def _pool(cleared: _Cleared, pool: tuple[str, str], required_mw: float) -> Record:
    def effective(event: str) -> float:
        return max(cleared.of("effective_reserve", (*pool, kind, event)) for kind in SHARED_KINDS)

    deficit = sum(cleared.of("reserve_deficit", (*pool, event)) for event in ("CE", "ECE"))
    is_of_system = pool[1] in cleared.case.market["reserve_requirements"]["reserve_class"].to_list()
    return {
        "island": pool[0],
        "reserve_class": pool[1],
        "required_mw": None if is_of_system else required_mw,
        "deficit_mw": None if is_of_system else deficit,
        "sent_mw": sum(cleared.of(f"{way}_reserve_sent", pool) for way in _WAYS),
        "received_mw": sum(cleared.of(f"{way}_reserve_received", pool) for way in _WAYS),
        "effective_ce_mw": effective("CE"),
        "effective_ece_mw": effective("ECE"),
    }


def _setter(cleared: _Cleared, risk: Record, name: str) -> Record:
    case = cleared.case
    island, reserve_class, kind, event = key = risk_key(risk)
    offers = _failing_offers(case, risk, name)
    energy = sum(cleared.of("output", offer) for offer in offers)
    band = sum(case.offers[offer]["frequency_band_mw"] for offer in offers)
    reserve = (each for offer in offers for each in reserve_of(case, offer, reserve_class))
    free = risk["free_reserve_mw"]
    if kind != "hvdc" and name == "stated" and not offers:
        energy += risk["manual_mw"]
    if kind in SHARED_KINDS:
        others = (other for other in case.islands if other != island)
        free -= sum(cleared.of("shareable_free_reserve", (o, reserve_class)) for o in others)
    else:
        energy += _hvdc_received(cleared, island)
        band += risk["modulation_mw"]
        free += risk["hvdc_cover_mw"]
    owner = (*key, "all" if case.rules["pooled_cover"] else name)
    return {
        "island": island,
        "reserve_class": reserve_class,
        "risk_kind": kind,
        "event": event,
        "setter": name,
        "energy_mw": float(energy),
        "reserve_mw": cleared.total("reserve", reserve),
        "band_mw": float(band),
        "free_reserve_mw": free,
        "uncovered_mw": cleared.of("uncovered_risk", owner),
    }


def _failing_offers(case: Case, risk: Record, name: str) -> list[str]:
    """The generator without its secondaries, or the members of the group."""
    if risk["risk_kind"] in ("hvdc", "manual"):
        return []
    if name in case.offers:
        return [name]
    members = case.market["risk_group_offers"].filter(
        risk_kind=risk["risk_kind"], event=risk["event"], risk_group=name.removeprefix("group ")
    )
    return [offer for offer in members["offer"] if offer in case.offers]


def _hvdc_received(cleared: _Cleared, island: str) -> float:
    received = 0.0
    for leg in cleared.case.legs:
        way, branch = _WAYS[leg.sign < 0], leg.branch["branch"]
        sent, loss = cleared.of(f"{way}_sent", branch), cleared.of(f"{way}_loss", branch)
        received += (sent - loss) * (leg.to_island == island) - sent * (leg.from_island == island)
    return received
