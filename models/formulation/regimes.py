"""The states of the HVDC that decide how much reserve it can carry.

What may be shared depends on which island sends energy, on the zone that the flow is in (round
power, no reverse, reverse), and on the flow's loss segment. All three follow from the flow, so one
ordered choice among stretches of flow stands for all of vSPD's binary and SOS2 variables. Within a
stretch everything is linear, and the flow is a mix of the stretch's points.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .case import Case, Leg, Record
from .losses import curve, loss_segments

_BIG_MW = 10_000.0


@dataclass(frozen=True)
class Sender:
    """The HVDC as seen from the island that sends energy."""

    island: str
    legs: list[Leg]
    capacity_mw: float
    limit_mw: float
    widths: np.ndarray
    loss_factors: np.ndarray


@dataclass(frozen=True)
class Point:
    """A flow, and for each class the most reserve sent with it and received against it."""

    island: str
    sent_mw: float
    forward_mw: tuple[float, ...]
    reverse_mw: tuple[float, ...]


def sender(case: Case, island: str) -> Sender:
    """The poles count as one line of their total capacity and parallel resistance."""
    legs = [leg for leg in case.legs if leg.from_island == island != leg.to_island]
    capacity = min(sum(leg.widths.sum() for leg in legs), _BIG_MW)
    poles = [leg.branch["resistance_pu"] for leg in legs]
    resistance = 1 / sum(1 / r for r in poles) if poles and all(poles) else 0.0
    widths, factors = loss_segments(
        6, np.array([capacity]), np.array([resistance]), case.rules["base_mva"]
    )
    return Sender(island, legs, capacity, _limit(case, legs, capacity), widths[0], factors[0])


def _limit(case: Case, legs: list[Leg], capacity: float) -> float:
    """The most that the poles can send, given the branch constraints on one pole or on both."""
    factors: dict[str, dict[str, float]] = defaultdict(dict)
    for row in case.records("branch_constraint_factors"):
        factors[row["constraint_name"]][row["branch"]] = row["factor"]
    poles = [leg.widths.sum() for leg in legs]
    for limit in case.records("branch_constraints"):
        if limit["sense"] != "<=" or limit["is_ramping"]:
            continue
        own = [f.sign * factors[limit["constraint_name"]].get(f.branch["branch"], 0) for f in legs]
        if sum(own) == 2:
            capacity = min(capacity, limit["limit_mw"])
        elif sum(own) == 1 and 1 in own:
            poles[own.index(1)] = min(poles[own.index(1)], limit["limit_mw"])
    return min(capacity, sum(poles))


def band(rule: Record, direction: str) -> float:
    return max(rule[f"{direction}_band_mw"] - rule["modulation_mw"], 0.0)


def _reverse_from(rule: Record) -> float:
    return rule["pole_minimum_mw"] + rule["modulation_mw"]


def _limits(rule: Record, start: float, end: float, sent: float) -> tuple[float, float] | None:
    """Forward and reverse limits at `sent`, in the best zone that holds a whole stretch."""
    forward, reverse = band(rule, "forward"), band(rule, "reverse")
    if rule["round_power"] and end <= rule["round_power_exit_mw"]:
        return forward, reverse
    if start >= _reverse_from(rule):
        room = sent - _reverse_from(rule)
        return forward, reverse if start - _reverse_from(rule) >= reverse else room
    if not rule["round_power"]:
        return 0.0, 0.0
    return None if rule["reserve_class"] == "SIR" else (forward, 0.0)


def stretches(side: Sender, rules: list[Record]) -> list[list[Point]]:
    """The stretches of flow from one island, from zero upward, each as its points."""
    most = min(side.capacity_mw, *(max(side.limit_mw - r["modulation_mw"], 0.0) for r in rules))
    zones = [_reverse_from(rule) for rule in rules]
    zones += [rule["round_power_exit_mw"] for rule in rules if rule["round_power"]]
    cuts = sorted({0.0, most, *(mw for mw in (*np.cumsum(side.widths), *zones) if 0 < mw < most)})
    corners = pole_loss_curve(side)[0]
    found = []
    for start, end in pairwise(cuts if most > 0 else [0.0, 0.0]):
        flows = sorted({start, end, *corners[(corners > start) & (corners < end)]})
        limits = [[_limits(rule, start, end, mw) for rule in rules] for mw in flows]
        if all(limits[0]):
            found.append(
                [
                    Point(side.island, float(mw), *zip(*filter(None, own), strict=True))
                    for mw, own in zip(flows, limits, strict=True)
                ]
            )
    return found


def pole_loss_curve(side: Sender) -> tuple[np.ndarray, np.ndarray]:
    """The least loss on the poles themselves, for each total flow."""
    widths = np.concatenate([np.zeros(0), *(leg.widths for leg in side.legs)])
    factors = np.concatenate([np.zeros(0), *(leg.loss_factors for leg in side.legs)])
    return curve(np.minimum(widths, _BIG_MW), factors)
