"""Nodes that are cut off from the market: their prices, and the load that they cannot get."""

from dataclasses import dataclass

import numpy as np

from ..formulation.case import Case


@dataclass(frozen=True)
class NodePrices:
    """By node. `source` is the node whose price a dead one took, or -1.

    A bus that is cut off has a `bus_price` of zero where there are electrical islands, or else NaN.
    """

    price: np.ndarray
    is_dead: np.ndarray
    source: np.ndarray
    bus_price: np.ndarray


def cut_off_buses(case: Case, load: np.ndarray, generation: np.ndarray) -> np.ndarray:
    """Given each node's load and generation, the buses that have no price of their own.

    Where the operator numbers electrical islands, those are the buses of one with no load or no
    generation. Elsewhere they are those joined to no offer and no load.
    """
    load, generation = case.to_buses @ load, case.to_buses @ generation
    number = case.electrical_islands

    def island_lacks(by_bus: np.ndarray) -> np.ndarray:
        return np.abs(np.bincount(number + 1, by_bus)[number + 1]) < 1e-9

    numbered = ((number == 0) & (load == 0)) | island_lacks(load) | island_lacks(generation)
    if case.rules["price_stranded_load"]:
        numbered = np.where(number == 0, load == 0, island_lacks(load) & island_lacks(generation))
    if (number >= 0).all():
        return numbered
    return np.where(number >= 0, numbered, ~case.is_supplied & (case.in_part(np.abs(load)) == 0))


def dead_nodes(case: Case, load: np.ndarray, generation: np.ndarray) -> np.ndarray:
    """Whether each node has no share in a live bus."""
    is_live = ~cut_off_buses(case, load, generation) & (case.electrical_islands != 0)
    return np.equal(case.shares @ is_live, 0)


def node_prices(
    case: Case, bus_price: np.ndarray, load: np.ndarray, generation: np.ndarray
) -> NodePrices:
    """A node's price is the mean of its buses', by their shares.

    A dead node has a neighbour's price where the case allows. Otherwise it has zero in a market
    with electrical islands, as in vSPD, and none elsewhere.
    """
    cut_off = cut_off_buses(case, load, generation)
    bus_load = case.to_buses @ load
    stranded = np.where(bus_load > 0, case.penalty["bus_deficit"], -case.penalty["bus_surplus"])
    bus_price = np.where(case.electrical_islands == 0, stranded, bus_price)
    price = case.shares @ np.where(cut_off, 0.0, bus_price)
    is_dead = np.equal(case.shares @ ~cut_off, 0)
    price[is_dead & (case.shares @ (case.electrical_islands < 0) > 0)] = np.nan
    source = np.full(len(price), -1)
    if case.rules["price_transfer"]:
        island = case.island_numbers
        pairs = [(a, b) for a, b in case.neighbours if is_dead[a] and island[a] == island[b]]
        waiting = is_dead.copy()
        while ready := {a: b for a, b in reversed(pairs) if waiting[a] and not waiting[b]}:
            for node, lender in ready.items():
                price[node], source[node], waiting[node] = price[lender], lender, False
    unpriced = np.where(case.electrical_islands < 0, np.nan, 0.0)
    return NodePrices(price, is_dead, source, np.where(cut_off, unpriced, bus_price))


class ShortfallTransfer:
    """Moves load that went unserved for a doubtful reason to a neighbour, one solve at a time.

    `was_short` marks the nodes that have had a shortfall, and `was_moved` those whose load changed.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.is_firm = case.market["nodes"]["load_is_firm"].to_numpy()
        self.is_doubtful = case.market["nodes"]["load_is_doubtful"].to_numpy(writable=True)
        self.was_short = np.zeros(len(case.nodes), dtype=bool)
        self.was_moved = np.zeros(len(case.nodes), dtype=bool)
        self.solves = 0

    def moved(self, load: np.ndarray, short: np.ndarray, generation: np.ndarray) -> np.ndarray:
        """The load for the next solve; the same if none is needed."""
        case = self.case
        self.solves += 1
        is_short = short > 1e-7
        if self.solves >= case.rules["max_solves"] or not is_short.any():
            return load
        self.was_short |= is_short
        is_dead = dead_nodes(case, load, generation)
        eligible = is_short & ~self.is_firm & (self.is_doubtful | is_dead)
        amount = np.where(eligible, short + case.rules["shortfall_margin_mw"] * ~is_dead, 0.0)
        load = np.where(eligible, np.maximum(load - amount, 0), load)
        self.was_moved |= eligible
        for node in np.flatnonzero(eligible).tolist():
            if (target := self._target(node, is_dead)) is not None:
                load[target] += amount[node]
                self.is_doubtful[target] = self.was_moved[target] = True
        return load

    def _target(self, node: int, is_dead: np.ndarray) -> int | None:
        """The first live neighbour along the chain that has not been short, if it may take load."""
        onward, seen, target = dict(reversed(self.case.neighbours)), set(), node
        while target == node or is_dead[target] or self.was_short[target]:
            if target in seen or target not in onward:
                return None
            seen.add(target)
            target = onward[target]
        same_grid = self._electrical_island(node) in (0, self._electrical_island(target))
        return target if same_grid and not self.is_firm[target] else None

    def _electrical_island(self, node: int) -> int:
        buses = self.case.shares[[node]].nonzero()[1]
        return int(min(self.case.electrical_islands[buses], default=0))
