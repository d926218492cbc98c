"""Whether a clearing's flows could exist, judged from its input and result tables alone.

Nothing here comes from the formulation or the solver. A flow that circulates shows as a loss that
its net flow cannot explain, or as one borne at the wrong end, which breaks a bus's balance.
"""

from collections import defaultdict

import numpy as np
import polars as pl

MW = 1e-3

# Transpower's segments: where each ends as a share of the capacity, and its slope ÷ (r × capacity).
SEGMENTS = {
    0: ([1], [0]),
    1: ([1], [1]),
    3: ([0.3101, 0.6899, 1], [0.232575, 1, 1.767425]),
    6: (
        [0.14495, 0.32247, 0.5, 0.67753, 0.85505, 1],
        [0.1087125, 0.46742, 0.82247, 1.17753, 1.53258, 1.8912875],
    ),
}


def faults(market, tables, in_order=False):
    """What is wrong in each clearing of a market of one case, in words.

    Under vSPD's rule an AC line may lose as much as its steepest segment would. With `in_order`,
    or in a market with `ordered_losses`, every loss must lie on its curve.
    """
    found = []
    for run in tables["clearing_runs"].iter_rows(named=True):
        flows, nodes = (
            tables[name].filter(draw=run["draw"], perturbation=run["perturbation"])
            for name in ("branch_flows", "nodal_prices")
        )
        if flows.is_empty():
            found.append(f"draw {run['draw']}: {run['status']}")
            continue
        branches = flows["branch", "flow_mw", "loss_mw"].join(market["branches"], on="branch")
        rules, branches = market["cases"].row(0, named=True), branches.to_dicts()
        own = [
            *_losses(branches, rules["base_mva"], in_order or rules["ordered_losses"]),
            *_overloads(branches, run["violation_mw"]),
            *_balances(market, branches, nodes, run["violation_mw"] + run["unserved_mw"]),
            *_angles(branches),
            *_opposed_poles(market, branches),
        ]
        found += [f"draw {run['draw']}: {fault}" for fault in own]
    return found


def _capacity(branch):
    backward = branch["flow_mw"] < 0 and branch["reverse_capacity_mw"] is not None
    capacity = branch["reverse_capacity_mw" if backward else "capacity_mw"]
    return np.inf if capacity is None else capacity


def _losses(branches, base_mva, in_order):
    for branch in branches:
        flow, capacity = abs(branch["flow_mw"]), _capacity(branch)
        least = most = branch["fixed_loss_mw"] + branch["loss_factor"] * flow
        if branch["loss_segments"] and branch["resistance_pu"]:
            ends, slopes = map(np.array, SEGMENTS[branch["loss_segments"]])
            slopes = slopes * branch["resistance_pu"] * capacity / base_mva
            filled = np.diff(np.minimum([0, *ends[:-1] * capacity, np.inf], flow))
            least += filled @ slopes
            is_free = branch["kind"] == "ac" and not in_order
            most = most + flow * slopes[-1] if is_free else least
        if not min(least, most) - MW <= branch["loss_mw"] <= max(least, most) + MW:
            yield f"{branch['branch']} loses {branch['loss_mw']:.4f} MW on a flow of {flow:.4f}"


def _overloads(branches, violation_mw):
    excess = sum(max(abs(branch["flow_mw"]) - _capacity(branch), 0) for branch in branches)
    if excess > violation_mw + MW:
        yield f"branches are overloaded by {excess:.4f} MW"


def _balances(market, branches, nodes, excused_mw):
    """The receiving end bears the variable loss. Only unserved load and violations are excused."""
    spare = defaultdict(float, {bus: -mw for bus, mw in market["buses"]["bus", "shunt_mw"].rows()})
    placed = nodes.join(market["node_buses"], on="node")
    net = (pl.col("generation_mw") - pl.col("load_mw")) * pl.col("share")
    for bus, mw in placed.select("bus", net).rows():
        spare[bus] += mw
    for branch in branches:
        flow, fixed = branch["flow_mw"], branch["fixed_loss_mw"]
        spare[branch["from_bus"]] -= flow + fixed / 2
        spare[branch["to_bus"]] += flow - fixed / 2
        spare[branch["to_bus" if flow > 0 else "from_bus"]] -= branch["loss_mw"] - fixed
    if (total := sum(map(abs, spare.values()))) > excused_mw + MW:
        yield f"the buses are out of balance by {total:.4f} MW"


def _angles(branches):
    """Give the buses angles along a tree of AC lines. Every other line must agree with them."""
    onward = defaultdict(list)
    for branch in branches:
        if branch["kind"] == "ac":
            reactance = branch["reactance_pu"] * branch["tap_ratio"]
            drop = reactance * branch["flow_mw"]
            onward[branch["from_bus"]].append((branch["to_bus"], -drop, reactance, branch))
            onward[branch["to_bus"]].append((branch["from_bus"], drop, reactance, branch))
    angle = {}
    for start in onward:
        waiting = [] if start in angle else [start]
        angle.setdefault(start, 0.0)
        for bus in waiting:
            for other, rise, reactance, branch in onward[bus]:
                if other not in angle:
                    angle[other] = angle[bus] + rise
                    waiting.append(other)
                elif abs(angle[other] - angle[bus] - rise) > MW * max(abs(reactance), 1e-3):
                    yield f"{branch['branch']} breaks the voltage law"


def _opposed_poles(market, branches):
    island = dict(market["buses"]["bus", "island"].rows())
    ways = {
        (island[branch["from_bus"]], island[branch["to_bus"]])[:: int(np.sign(branch["flow_mw"]))]
        for branch in branches
        if branch["kind"] == "hvdc" and abs(branch["flow_mw"]) > MW
    }
    if any(start != end and (end, start) in ways for start, end in ways):
        yield "HVDC links run both ways"
