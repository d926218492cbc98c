"""The market engine's rules for prices that the solver finds and the market does not publish."""

from dataclasses import dataclass

import numpy as np

from ..formulation.case import Case
from ..solver.program import Program, Solution
from .dead_nodes import NodePrices, cut_off_buses, node_prices
from .penalties import rests_on_penalty

_NO_MW = 1e-7
_SAME_PRICE = 1e-6
# Loss factors leave a price that stems from a penalty a little short of it.
_NEAR_PENALTY = 0.9


@dataclass(frozen=True)
class RuledPrices(NodePrices):
    """`bus_source` is the bus whose price each bus has, nearly always itself.

    A node that `is_borrowed` has a bus with another's price. One that `is_surplus` is set to zero.
    One that is `on_penalty` has a price that rests on a violation, after these rules.
    """

    bus_source: np.ndarray
    is_borrowed: np.ndarray
    is_surplus: np.ndarray
    on_penalty: np.ndarray

    @property
    def rule(self) -> np.ndarray:
        """Each node's `price_rule`; empty where there is none."""
        return np.select([self.is_surplus, self.is_borrowed], ["surplus", "invalid"], "")


def ruled_prices(
    case: Case,
    program: Program,
    solution: Solution,
    values: np.ndarray,
    load: np.ndarray,
    penalty_duals: np.ndarray,
) -> RuledPrices:
    """Invalid bus prices are replaced first, then those of dead nodes, then surplus prices."""
    bus_price = solution.duals[case.row["balance"]] / case.weight
    generation = case.generation(values)
    source = np.arange(len(bus_price))
    if case.rules["replace_invalid_prices"] and _holds_a_line(case, program, solution):
        is_idle = _is_idle(case, solution, values, load) & ~cut_off_buses(case, load, generation)
        source = _valid_sources(case, is_idle & _looks_invalid(case, bus_price), is_idle)
    nodes = node_prices(case, bus_price[source], load, generation)
    # A bus at $0 among others at $0 has a lender too, and nothing to show for it.
    is_borrowed = case.shares @ (np.abs(bus_price[source] - bus_price) > _SAME_PRICE) > 0
    is_surplus = _has_surplus_price(case, solution, nodes)
    price = np.where(is_surplus, 0.0, nodes.price)
    on_penalty = np.zeros(len(price), dtype=bool)
    bus_part = penalty_duals[case.row["balance"]] / case.weight
    if bus_part.any() or case.rules["price_stranded_load"]:
        part = node_prices(case, bus_part[source], load, generation).price
        on_penalty = rests_on_penalty(part) & ~is_surplus
    return RuledPrices(
        price,
        nodes.is_dead,
        nodes.source,
        nodes.bus_price,
        source,
        is_borrowed,
        is_surplus,
        on_penalty,
    )


def _has_surplus_price(case: Case, solution: Solution, nodes: NodePrices) -> np.ndarray:
    """Nodes under the threshold that are dead, or in an electrical island with surplus."""
    if (threshold := case.rules["surplus_price_threshold"]) is None:
        return np.zeros(len(nodes.price), dtype=bool)
    number = case.electrical_islands
    island = np.where(number >= 0, number, number.max() + 1 + case.part)
    surplus = np.bincount(island, solution.x[case.column["balance_surplus"]])[island]
    return (nodes.price < threshold) & (nodes.is_dead | (case.shares @ (surplus > _NO_MW) > 0))


def _holds_a_line(case: Case, program: Program, solution: Solution) -> bool:
    """Whether prices were taken with some AC line held to one direction, lest a flow circulate.

    An idle bus beyond such a line can be closed to the market, which leaves its price arbitrary.
    """
    is_held = solution.vectors.upper < program.upper
    if not any(is_held[case.column[f"{way}_segment"]].any() for way in ("forward", "reverse")):
        return False
    is_ac = (case.branches["kind"] == "ac").to_numpy()
    return bool(is_held[program.composition[case.var["flow"].at[is_ac]].indices].any())


def _is_idle(case: Case, solution: Solution, values: np.ndarray, load: np.ndarray) -> np.ndarray:
    """Buses with no flow, injection, deficit or surplus."""
    buyers = case.node_numbers(bid["node"] for bid in case.bids.values())
    bought = np.bincount(buyers, values[case.var["purchase"].at], len(load))
    activity = np.abs((case.generation(values) - load - bought) @ case.shares)
    for side in ("deficit", "surplus"):
        activity += solution.x[case.column[f"balance_{side}"]]
    for end in (case.from_bus, case.to_bus):
        np.add.at(activity, end, np.abs(values[case.var["flow"].at]))
    return activity < _NO_MW


def _looks_invalid(case: Case, bus_price: np.ndarray) -> np.ndarray:
    """Whether each bus's price is zero, that of its cheapest offer, or a penalty's."""
    cheapest = np.full(len(bus_price), np.inf)
    for offer, price in case.offer_pieces["offer", "start_price"].rows():
        for bus, _ in case.node_buses.get(case.all_offers[offer]["node"], ()):
            cheapest[bus] = min(cheapest[bus], price)
    return (
        (np.abs(bus_price) < _SAME_PRICE)
        | (np.abs(bus_price - cheapest) < case.rules["movement_cost"] + _SAME_PRICE)
        | (np.abs(bus_price) > _NEAR_PENALTY * min(case.penalty.values()))
    )


def _valid_sources(case: Case, is_invalid: np.ndarray, is_idle: np.ndarray) -> np.ndarray:
    """Each invalid bus takes after a valid one next to it, in use if it can, and is then valid."""
    is_ac = (case.branches["kind"] == "ac").to_numpy()
    ends = np.column_stack([case.from_bus, case.to_bus])[is_ac]
    pairs = np.concatenate([ends, ends[:, ::-1]])
    pairs = pairs[np.lexsort((pairs[:, 1], is_idle[pairs[:, 1]]))]
    source, waiting = np.arange(len(is_invalid)), is_invalid.copy()
    while len(ready := pairs[waiting[pairs[:, 0]] & ~waiting[pairs[:, 1]]]):
        buses, first = np.unique(ready[:, 0], return_index=True)
        source[buses], waiting[buses] = source[ready[first, 1]], False
    return source
