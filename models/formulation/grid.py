"""The DC load flow: a balance at each bus, and Kirchhoff's voltage law round each loop."""

from typing import Any

import numpy as np
import polars as pl

from .branches import capacities
from .case import Case
from .loops import short_loops
from .statement import Row, weighted

_LEAST_REACTANCE = 1e-9
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def add_balances(case: Case) -> None:
    """output − purchases − served load + flow in − flow out − losses = fixed losses + shunts.

    Its dual is the bus price. A node's quantities spread over its buses by their shares.
    """
    terms: list[list[tuple[float, Any]]] = [[] for _ in case.buses]
    at_nodes = [
        *((1, case.offers[name]["node"], v) for name, v in case.var["output"].items()),
        *((-1, case.bids[name]["node"], v) for name, v in case.var["purchase"].items()),
        *((-1, name, v) for name, v in case.var["served_load"].items()),
    ]
    for sign, node, variable in at_nodes:
        for bus, share in case.node_buses.get(node, ()):
            terms[bus].append((sign * share, variable))
    forward_loss, reverse_loss = case.var["forward_loss"], case.var["reverse_loss"]
    ends = zip(case.from_bus.tolist(), case.to_bus.tolist(), strict=True)
    for (name, flow), (start, end) in zip(case.var["flow"].items(), ends, strict=True):
        terms[start].append((-1, flow))
        terms[end].append((1, flow))
        if name in forward_loss:
            terms[start].append((-1, reverse_loss[name]))
            terms[end].append((-1, forward_loss[name]))
    fixed = case.market["buses"]["shunt_mw"].to_numpy(writable=True)
    for end in (case.from_bus, case.to_bus):
        np.add.at(fixed, end, case.branches["fixed_loss_mw"].to_numpy() / 2)
    rows: dict[str, Row] = {
        bus: (mw, weighted(own), mw)
        for bus, own, mw in zip(case.buses, terms, fixed.tolist(), strict=True)
    }
    at = case.constraints("balance", rows)

    load = case.demand @ case.shares + fixed
    held = case.is_supplied | (case.in_part(np.abs(load)) == 0)
    case.slacks("balance_deficit", list(rows), at, 1, case.penalty["bus_deficit"], held)
    case.slacks("balance_surplus", list(rows), at, -1, case.penalty["bus_surplus"], held)
    # Price the last MW taken; where none is taken, the first.
    nudge = np.where(case.in_part(load) > 0, -1.0, 1.0) * case.is_supplied
    case.statement.note(nudged=at, nudge=nudge * _uneven(case))
    case.statement.note(start_rows=at[~_slack_buses(case)])


def _uneven(case: Case) -> np.ndarray:
    """A number near 1 for each bus, fixed by the period and the order of the buses' names.

    With equal nudges, two prices whose sum alone is settled would be left to the solver's path.
    """
    rank = np.argsort(np.argsort(list(case.buses)))
    return 0.5 + (rank + case.number * len(rank)) * _GOLDEN_RATIO % 1


def _slack_buses(case: Case) -> np.ndarray:
    """The buses of zero angle, and one bus in each AC part of the grid that has none."""
    part = case.components((case.branches["kind"] == "ac").to_numpy())
    slack = case.market["buses"]["zero_angle"].to_numpy(writable=True)
    first = np.unique(part, return_index=True)[1]
    slack[first[np.bincount(part, slack) == 0]] = True
    return slack


def add_voltage_law(case: Case) -> None:
    """Round each loop, Σ ± (reactance × tap × flow ÷ base + shift) = 0.

    The buses of zero angle count as one point, so a path between two of them is a loop too.
    """
    is_ac = (case.branches["kind"] == "ac").to_numpy()
    lines = case.branches.filter(is_ac)
    names = lines["branch"].to_list()
    flows = [case.var["flow"][name] for name in names]
    reactance = radians_per_mw(lines, case.rules["base_mva"])
    shift = np.radians(lines["shift_deg"].to_numpy())
    point = np.where(case.market["buses"]["zero_angle"], -1, np.arange(len(case.buses)))
    ends = point[case.from_bus[is_ac]].tolist(), point[case.to_bus[is_ac]].tolist()

    rows: dict[str, Row] = {}
    per_mw, offset = reactance.tolist(), shift.tolist()
    for loop in short_loops(tuple(zip(*ends, strict=True))):
        scale = max(abs(per_mw[i]) for i, _ in loop)
        total = -sum(sign * offset[i] for i, sign in loop) / scale
        drop = weighted((sign * per_mw[i] / scale, flows[i]) for i, sign in loop)
        rows[names[loop[0][0]]] = (total, drop, total)
    case.statement.note(start_rows=case.constraints("loop", rows))

    least, most = flows_at_angle_limits(lines, case.rules["base_mva"])
    limits = capacities(lines)
    rows = {
        names[i]: (_finite(least[i]), flows[i], _finite(most[i]))
        for i in np.flatnonzero((least > -limits[-1]) | (most < limits[1]))
    }
    case.constraints("angle_limit", rows, case.penalty["branch_flow"], held=True)


def radians_per_mw(lines: pl.DataFrame, base_mva: float) -> np.ndarray:
    reactance = (lines["reactance_pu"] * lines["tap_ratio"]).to_numpy()
    return np.where(reactance == 0, _LEAST_REACTANCE, reactance) / base_mva


def flows_at_angle_limits(lines: pl.DataFrame, base_mva: float) -> np.ndarray:
    """The least and the most flow that each line's angle limits allow; NaN where there is none."""
    reactance = radians_per_mw(lines, base_mva)
    angles = [lines[name] - lines["shift_deg"] for name in ("min_angle_deg", "max_angle_deg")]
    bounds = [np.radians(angle.to_numpy()) / reactance for angle in angles]
    return np.where(reactance > 0, bounds, bounds[::-1])


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
