"""Flows and losses on AC branches and HVDC links."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..errors import ClearingError
from ..solver.program import Choice
from .case import Case, Leg
from .losses import loss_segments
from .statement import INF, Row

DIRECTIONS = (("forward", 1), ("reverse", -1))


@dataclass(frozen=True)
class _Segments:
    """One direction of some branches, with a row for each branch and a column for each segment."""

    columns: np.ndarray
    widths: np.ndarray
    factors: np.ndarray


def capacities(branches: pl.DataFrame) -> dict[int, np.ndarray]:
    """Each branch's limit forward (1) and in reverse (-1)."""
    forward, back = (branches[name].to_numpy() for name in ("capacity_mw", "reverse_capacity_mw"))
    forward = np.where(np.isnan(forward), INF, forward)
    return {1: forward, -1: np.where(np.isnan(back), forward, back)}


def add_branches(case: Case) -> None:
    """flow = Σ forward segments − Σ reverse segments; the receiving end bears Σ factor × segment.

    The segments end at the capacity. An AC branch may go past it, at a penalty.
    """
    table = case.branches
    names = table["branch"].to_numpy()
    counts = np.where(table["resistance_pu"] != 0, table["loss_segments"], 0)
    is_ac = (table["kind"] == "ac").to_numpy()
    plain = is_ac & (counts == 0) & (table["loss_factor"] == 0).to_numpy()
    limits = capacities(table)
    if (unrated := (counts > 0) & np.isinf(limits[1] + limits[-1])).any():
        raise ClearingError("invalid", f"branch {names[unrated][0]} has losses and no capacity")
    flow = case.variables("flow", names.tolist())
    for direction, _ in DIRECTIONS:
        case.variables(f"{direction}_loss", names[~plain].tolist())
        case.variables(f"{direction}_sent", names[~is_ac].tolist())

    named, at = names[plain].tolist(), flow.at[plain]
    columns = case.pieces("flow", named, [(at, 1.0)], limits[1][plain], lower=-limits[-1][plain])
    case.statement.note(start_columns=columns)
    for direction, sign in DIRECTIONS:
        _add_overload(case, direction, names[plain & np.isfinite(limits[sign])], sign)
    for count in np.unique(counts[~plain]).tolist():
        if (group := ~plain & is_ac & (counts == count)).any():
            _add_lossy_lines(case, np.flatnonzero(group), count)
        if (group := ~is_ac & (counts == count)).any():
            _add_links(case, np.flatnonzero(group), count)


def _add_overload(
    case: Case, direction: str, names: np.ndarray, sign: int, factors: np.ndarray | None = None
) -> np.ndarray:
    effects = [(case.var["flow"].positions(names), np.full(len(names), sign))]
    if factors is not None:
        effects.append((case.var[f"{direction}_loss"].positions(names), factors))
    return case.pieces(
        f"{direction}_overload",
        names.tolist(),
        effects,
        price=case.penalty["branch_flow"],
        held=True,
        violation=True,
    )


def _add_segments(case: Case, group: np.ndarray, count: int, wide: bool) -> list[_Segments]:
    table = case.branches[group]
    names = table["branch"].to_list()
    found = []
    for direction, sign in DIRECTIONS:
        capacity = capacities(table)[sign]
        resistance = table["resistance_pu"].to_numpy()
        widths, factors = loss_segments(count, capacity, resistance, case.rules["base_mva"])
        factors = factors + table["loss_factor"].to_numpy()[:, None]
        if wide:
            widths[:, -1] = 2 * capacity
        each = widths.shape[1]
        gains = {"flow": sign, f"{direction}_loss": factors.ravel()}
        if table["kind"][0] == "hvdc":
            gains[f"{direction}_sent"] = 1
        columns = case.pieces(
            f"{direction}_segment",
            np.repeat(np.array(names, dtype=object), each).tolist(),
            [(case.var[kind].positions(names).repeat(each), gain) for kind, gain in gains.items()],
            widths.ravel(),
        )
        found.append(_Segments(columns.reshape(-1, each), widths, factors))
        if table["kind"][0] == "ac":
            case.statement.note(
                heading_row=case.var["flow"].positions(names)[:, None],
                heading_column=found[-1].columns,
                heading_weight=sign,
                onset=np.cumsum(np.pad(widths[:, :-1], ((0, 0), (1, 0))), axis=1),
            )
    return found


def _add_lossy_lines(case: Case, group: np.ndarray, count: int) -> None:
    """Without `ordered_losses` the last segment may carry the whole flow, as it may in vSPD.

    That happens only where the price is zero or less. A row then keeps the flow to the capacity.
    """
    wide = count > 1 and not case.rules["ordered_losses"]
    forward, reverse = _add_segments(case, group, count, wide)
    case.statement.note(start_columns=forward.columns[:, 0])
    if wide:
        _add_capacity_rows(case, group, forward, reverse)
        for ahead, back in zip(forward.columns.tolist(), reverse.columns.tolist(), strict=True):
            case.choose(_one_way(ahead, back))
        return
    names = case.branches["branch"].to_numpy()[group]
    past = [
        _add_overload(case, direction, names, sign, segments.factors[:, -1])
        for (direction, sign), segments in zip(DIRECTIONS, (forward, reverse), strict=True)
    ]
    for i in range(len(group)):
        case.choose(_in_order(forward, reverse, i, (past[0][i], past[1][i])))


def _add_capacity_rows(
    case: Case, group: np.ndarray, forward: _Segments, reverse: _Segments
) -> None:
    """−reverse capacity ≤ flow ≤ capacity.

    A second row, which a flow in one direction never meets, keeps what circulates in the search
    to about the capacity.
    """
    table = case.branches[group]
    names, limits = table["branch"].to_list(), capacities(table)
    flows = [(np.arange(len(names)), case.var["flow"].at[group], 1)]
    bounds, penalty = (-limits[-1], limits[1]), case.penalty["branch_flow"]
    case.matrix_rows("branch_capacity", names, flows, bounds, penalty, held=True)
    past = [
        case.column[f"branch_capacity_{side}"][-len(names) :] for side in ("surplus", "deficit")
    ]
    per_mw = [1 / limits[sign].clip(1e-3)[:, None] for sign in (1, -1)]
    case.column_limits(
        "circulation",
        names,
        [(forward.columns, per_mw[0]), (reverse.columns, per_mw[1])]
        + [(columns[:, None], -weight) for columns, weight in zip(past, per_mw, strict=True)],
        1.001,
    )


def _add_links(case: Case, group: np.ndarray, count: int) -> None:
    sides = _add_segments(case, group, count, wide=False)
    for i, branch in enumerate(case.branches[group].to_dicts()):
        ends = [case.bus_island[case.buses[branch[end]]] for end in ("from_bus", "to_bus")]
        for (direction, sign), side in zip(DIRECTIONS, sides, strict=True):
            if side.widths[i].sum() > 0:
                sent, loss = (case.var[f"{direction}_{x}"][branch["branch"]] for x in _LEG)
                start, end = ends[::sign]
                numbers = side.columns[i], side.widths[i], side.factors[i]
                case.legs.append(Leg(branch, sign, start, end, sent, loss, *numbers))
        case.choose(_in_order(sides[0], sides[1], i))


_LEG = ("sent", "loss")


def _one_way(ahead: list[int], back: list[int]) -> Choice:
    """No flow circulates: one direction's segments are all empty."""
    options = [dict.fromkeys(ahead, 0.0), dict.fromkeys(back, 0.0)]
    return Choice(options, dict.fromkeys(ahead, 1.0) | dict.fromkeys(back, -1.0), [0.0])


def _in_order(
    forward: _Segments, reverse: _Segments, i: int, overloads: tuple[int, int] | None = None
) -> Choice:
    """No loss is invented: the flow ends in one segment, with all before it full, the rest idle."""
    sides = [side.columns[i].tolist() for side in (forward, reverse)]
    widths = [side.widths[i].tolist() for side in (forward, reverse)]
    tails = [[overloads[0]], [overloads[1]]] if overloads else [[], []]

    def ending_in(side: int, k: int) -> dict[int, float]:
        own, other = sides[side], sides[1 - side] + tails[1 - side]
        later = own[k + 1 :] + tails[side] if k + 1 < len(own) else []
        return dict(zip(own[:k], widths[side], strict=False)) | dict.fromkeys(later + other, 0.0)

    count = len(sides[0])
    options = [ending_in(1, k) for k in reversed(range(count))]
    options += [ending_in(0, k) for k in range(count)]
    edges = [*-np.cumsum(widths[1])[-2::-1], 0.0, *np.cumsum(widths[0])[:-1]]
    if not any(widths[1]):
        options, edges = options[count:], edges[count:]
    measure = dict.fromkeys(sides[0] + tails[0], 1.0) | dict.fromkeys(sides[1] + tails[1], -1.0)
    return Choice(options, measure, edges)


def add_link_limits(case: Case) -> None:
    """A link carries its least flow, and one-way links between two islands never oppose."""
    least = case.branches.filter(pl.col("min_flow_mw").is_not_null(), kind="hvdc")
    rows: dict[str, Row] = {
        name: (mw, case.var["flow"][name], None)
        for name, mw in least["branch", "min_flow_mw"].rows()
    }
    case.constraints("min_flow", rows, case.penalty["branch_flow"])
    one_way: dict[tuple[str, str], list[int]] = defaultdict(list)
    for leg in case.legs:
        if leg.branch["reverse_capacity_mw"] == 0:
            one_way[leg.from_island, leg.to_island] += leg.columns.tolist()
    for (start, end), ahead in one_way.items():
        if start < end and (end, start) in one_way:
            case.choose(_one_way(ahead, one_way[end, start]))
