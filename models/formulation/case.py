"""`Case`: one period's inputs, sorted into what is in service, and its block of the model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from ..market import Market
from ..tables.cases import DEFAULT_PENALTIES
from .statement import Period, Statement

Record = dict[str, Any]
FollowsLoad = Callable[[np.ndarray, np.ndarray, np.ndarray], None]
"""Takes each node's load, and writes what follows from it into a program's `given` and `upper`."""


@dataclass(frozen=True)
class Leg:
    """One direction of an HVDC link."""

    branch: Record
    sign: int
    from_island: str
    to_island: str
    sent: Any
    loss: Any
    columns: np.ndarray
    widths: np.ndarray
    loss_factors: np.ndarray


class Case(Period):
    """The parts of the formulation read the inputs here, and leave their variables in `var`."""

    def __init__(
        self, statement: Statement, market: Market, pieces: pl.DataFrame, weight: float = 1.0
    ) -> None:
        self.market, self.offer_pieces = market, pieces
        self.rules = market["cases"].row(0, named=True)
        super().__init__(statement, self.rules["trading_period"], weight)
        self.hours = self.rules["interval_minutes"] / 60
        self.penalty = DEFAULT_PENALTIES | dict(market["penalties"]["violation", "price"].rows())
        self.buses = {bus: i for i, bus in enumerate(market["buses"]["bus"].to_list())}
        self.nodes = {node: i for i, node in enumerate(market["nodes"]["node"].to_list())}
        self.bus_island: list[str] = market["buses"]["island"].to_list()
        self.islands = sorted(set(self.bus_island))
        self.branches = market["branches"].filter("in_service")
        self.from_bus = self.bus_numbers(self.branches["from_bus"])
        self.to_bus = self.bus_numbers(self.branches["to_bus"])
        self.legs: list[Leg] = []
        self.follows_load: list[FollowsLoad] = []

    def records(self, table: str) -> list[Record]:
        return self.market[table].to_dicts()

    def bus_numbers(self, names: pl.Series) -> np.ndarray:
        return np.array([self.buses[name] for name in names.to_list()], dtype=int)

    def node_numbers(self, names: Any) -> np.ndarray:
        return np.array([self.nodes[name] for name in names], dtype=int)

    @cached_property
    def node_buses(self) -> dict[str, list[tuple[int, float]]]:
        """The buses and shares of each node that is on the grid."""
        found: dict[str, list[tuple[int, float]]] = {}
        for node, bus, share in self.market["node_buses"]["node", "bus", "share"].rows():
            found.setdefault(node, []).append((self.buses[bus], share))
        return found

    @cached_property
    def shares(self) -> csr_array:
        """Nodes by buses."""
        table = self.market["node_buses"]
        at = self.node_numbers(table["node"].to_list()), self.bus_numbers(table["bus"])
        return csr_array((table["share"].to_numpy(), at), (len(self.nodes), len(self.buses)))

    @cached_property
    def to_buses(self) -> csr_array:
        """Buses by nodes."""
        return csr_array(self.shares.T)

    @cached_property
    def node_island(self) -> dict[str, str]:
        return {node: self.bus_island[buses[0][0]] for node, buses in self.node_buses.items()}

    @cached_property
    def island_numbers(self) -> np.ndarray:
        """Each node's place in `islands`; -1 off the grid."""
        place = {island: i for i, island in enumerate(self.islands)}
        return np.array([place.get(self.node_island.get(n, ""), -1) for n in self.nodes], dtype=int)

    @cached_property
    def neighbours(self) -> list[tuple[int, int]]:
        """Pairs of nodes: the second takes the first's shortfall, or lends it a price."""
        pairs = self.market["node_transfers"]["node", "to_node"].rows()
        return [(self.nodes[node], self.nodes[other]) for node, other in pairs]

    @cached_property
    def demand(self) -> np.ndarray:
        """Each node's fixed load. A node with no bus takes none."""
        load = np.zeros(len(self.nodes))
        table = self.market["demand"]
        load[self.node_numbers(table["node"].to_list())] = table["load_mw"].to_numpy()
        return np.where(self.island_numbers >= 0, load, 0.0)

    @cached_property
    def electrical_islands(self) -> np.ndarray:
        """The operator's number for each bus's part of the grid; -1 where there is none."""
        return self.market["buses"]["electrical_island"].fill_null(-1).to_numpy()

    def is_live(self, node: str) -> bool:
        return any(self.electrical_islands[bus] for bus, _ in self.node_buses.get(node, ()))

    @cached_property
    def all_offers(self) -> dict[str, Record]:
        return {offer["offer"]: offer for offer in self.records("offers")}

    @cached_property
    def offers(self) -> dict[str, Record]:
        """Offers in service at a live node. Interruptible load counts wherever it is."""
        loads = self.market["reserve_offers"].filter(
            pl.col("quantity_mw") > 0, reserve_type="interruptible"
        )
        always = set(loads["offer"])
        return {
            name: offer
            for name, offer in self.all_offers.items()
            if offer["in_service"] and (name in always or self.is_live(offer["node"]))
        }

    @cached_property
    def offer_nodes(self) -> np.ndarray:
        return self.node_numbers(offer["node"] for offer in self.offers.values())

    def generation(self, values: np.ndarray) -> np.ndarray:
        """Each node's output, given the value of every variable."""
        return np.bincount(self.offer_nodes, values[self.var["output"].at], len(self.nodes))

    @cached_property
    def secondaries(self) -> dict[str, list[Record]]:
        found: dict[str, list[Record]] = {}
        for offer in self.all_offers.values():
            if offer["primary_offer"] and offer["in_service"]:
                found.setdefault(offer["primary_offer"], []).append(offer)
        return found

    def station(self, offer: str) -> list[str]:
        """An offer and those of its secondaries that are in service."""
        others = (other["offer"] for other in self.secondaries.get(offer, ()))
        return [offer, *(name for name in others if name in self.offers)]

    def offer_island(self, offer: str) -> str | None:
        return self.node_island.get(self.offers[offer]["node"]) if offer in self.offers else None

    @cached_property
    def offered_mw(self) -> dict[str, float]:
        """The energy in each offer's pieces, for those that have some."""
        found: dict[str, float] = {}
        for offer, width in self.offer_pieces["offer", "quantity_mw"].rows():
            if offer in self.offers:
                found[offer] = found.get(offer, 0.0) + width
        return found

    @cached_property
    def reserve_offers(self) -> dict[tuple[str, str], list[Record]]:
        """The tranches of each offer in service, by offer and class."""
        found: dict[tuple[str, str], list[Record]] = {}
        for tranche in self.records("reserve_offers"):
            if tranche["offer"] in self.offers and tranche["quantity_mw"] > 0:
                found.setdefault((tranche["offer"], tranche["reserve_class"]), []).append(tranche)
        return found

    @cached_property
    def bids(self) -> dict[str, Record]:
        return {bid["bid"]: bid for bid in self.records("bids") if self.is_live(bid["node"])}

    @cached_property
    def bid_mw(self) -> dict[str, float]:
        found = dict.fromkeys(self.bids, 0.0)
        for bid, width in self.market["energy_bids"]["bid", "quantity_mw"].rows():
            if bid in found:
                found[bid] += width
        return found

    def components(self, branches: np.ndarray | slice = slice(None)) -> np.ndarray:
        """A number for each bus, the same for those that these branches join."""
        ends = self.from_bus[branches], self.to_bus[branches]
        graph = coo_array((np.ones(len(ends[0])), ends), shape=(len(self.buses),) * 2)
        return connected_components(graph, directed=False)[1]

    @cached_property
    def part(self) -> np.ndarray:
        """The connected part of the grid that holds each bus."""
        return self.components()

    def in_part(self, by_bus: np.ndarray) -> np.ndarray:
        """For each bus, the total of `by_bus` over its part of the grid."""
        return np.bincount(self.part, by_bus)[self.part]

    @cached_property
    def is_supplied(self) -> np.ndarray:
        """Whether each bus is joined to an offer of energy."""
        nodes = self.node_numbers(self.offers[offer]["node"] for offer in self.offered_mw)
        return self.in_part(np.bincount(nodes, minlength=len(self.nodes)) @ self.shares) > 0
