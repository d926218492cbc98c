"""The DC load flow: a balance at each bus, and Kirchhoff's voltage law round each loop."""

import numpy as np
import polars as pl

from .branches import capacities
from .case import Case
from .loops import short_loops
from .statement import INF

_LEAST_REACTANCE = 1e-9
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def add_balances(case: Case) -> None:
    """output − purchases − served load + flow in − flow out − losses = fixed losses + shunts.

    Its dual is the bus price. A node's quantities spread over its buses by their shares.
    """
    var, terms = case.var, []
    for sign, kind, nodes in (
        (1, "output", case.offer_nodes),
        (-1, "purchase", case.node_numbers(bid["node"] for bid in case.bids.values())),
        (-1, "served_load", np.arange(len(case.nodes))),
    ):
        shares = case.shares[nodes].tocoo()
        terms.append((shares.col, var[kind].at[shares.row], sign * shares.data))
    lossy = np.searchsorted(var["flow"].at, var["flow"].positions(var["forward_loss"]))
    terms += [
        (case.from_bus, var["flow"].at, -1),
        (case.to_bus, var["flow"].at, 1),
        (case.from_bus[lossy], var["reverse_loss"].at, -1),
        (case.to_bus[lossy], var["forward_loss"].at, -1),
    ]
    fixed = _fixed_load(case)
    buses = list(case.buses)
    at = case.matrix_rows("balance", buses, terms, (fixed, fixed))

    is_loaded, is_taken = loaded_parts(case)
    held = case.is_supplied | ~is_loaded
    case.slacks("balance_deficit", buses, at, 1, case.penalty["bus_deficit"], held)
    case.slacks("balance_surplus", buses, at, -1, case.penalty["bus_surplus"], held)
    # Price the last MW taken; where none is taken, the first.
    nudge = np.where(is_taken, -1.0, 1.0) * case.is_supplied
    case.statement.note(nudged=at, nudge=nudge * _uneven(case))
    case.statement.note(start_rows=at[~_slack_buses(case)])


def _fixed_load(case: Case) -> np.ndarray:
    fixed = case.market["buses"]["shunt_mw"].to_numpy(writable=True)
    for end in (case.from_bus, case.to_bus):
        np.add.at(fixed, end, case.branches["fixed_loss_mw"].to_numpy() / 2)
    return fixed


def loaded_parts(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """For each bus, whether its part of the grid has any load, and whether that adds up above 0."""
    load = case.to_buses @ case.demand + _fixed_load(case)
    return case.in_part(np.abs(load)) != 0, case.in_part(load) > 0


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
    names = lines["branch"].to_numpy()
    flows = case.var["flow"].at[is_ac]
    reactance = radians_per_mw(lines, case.rules["base_mva"])
    shift = np.radians(lines["shift_deg"].to_numpy())
    point = np.where(case.market["buses"]["zero_angle"], -1, np.arange(len(case.buses)))
    ends = point[case.from_bus[is_ac]].tolist(), point[case.to_bus[is_ac]].tolist()

    loop, line, sign = short_loops(tuple(zip(*ends, strict=True))).T
    first = np.flatnonzero(np.diff(loop, prepend=-1))
    scale = np.maximum.reduceat(np.abs(reactance[line]), first)
    total = -np.bincount(loop, sign * shift[line]) / scale
    drops = loop, flows[line], sign * reactance[line] / scale[loop]
    at = case.matrix_rows("loop", names[line[first]].tolist(), [drops], (total, total))
    case.statement.note(start_rows=at)

    least, most = flows_at_angle_limits(lines, case.rules["base_mva"])
    limits = capacities(lines)
    tight = np.flatnonzero((least > -limits[-1]) | (most < limits[1]))
    case.matrix_rows(
        "angle_limit",
        names[tight].tolist(),
        [(np.arange(len(tight)), flows[tight], 1)],
        (_finite(least[tight], -INF), _finite(most[tight], INF)),
        case.penalty["branch_flow"],
        held=True,
    )


def radians_per_mw(lines: pl.DataFrame, base_mva: float) -> np.ndarray:
    reactance = (lines["reactance_pu"] * lines["tap_ratio"]).to_numpy()
    return np.where(reactance == 0, _LEAST_REACTANCE, reactance) / base_mva


def flows_at_angle_limits(lines: pl.DataFrame, base_mva: float) -> np.ndarray:
    """The least and the most flow that each line's angle limits allow; NaN where there is none."""
    reactance = radians_per_mw(lines, base_mva)
    shift = lines["shift_deg"].to_numpy()
    angles = [lines[name].to_numpy() - shift for name in ("min_angle_deg", "max_angle_deg")]
    bounds = [np.radians(angle) / reactance for angle in angles]
    return np.where(reactance > 0, bounds, bounds[::-1])


def _finite(values: np.ndarray, otherwise: float) -> np.ndarray:
    return np.where(np.isfinite(values), values, otherwise)
