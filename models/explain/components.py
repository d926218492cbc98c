"""price = energy + loss + congestion + reserve, each from its own cause.

    energy      the price at the reference
    loss        energy × (delivery factor − 1), from the marginal loss factors
    congestion  Σ shadow price × shift factor, over branch limits and branch group constraints
    reserve     the same over the reserve constraints that contain a flow

A flow that rests between two loss segments has a loss factor between theirs. What that adds to the
lower segment's factor is a toll on the branch, and counts as loss.
"""

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ..formulation.case import Case
from .basis import NOISE, Basis, unit_rows
from .limits import Limits
from .network import Network
from .nodes import PricedNodes


def decompose(
    basis: Basis, case: Case, nodes: PricedNodes, network: Network, limits: Limits, reference: str
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One period of `lmp_decomposition` and of `congestion_by_constraint`."""
    area, weights, names = _references(case, nodes, network.part, reference)
    energy = (weights @ basis.duals[case.row["balance"]])[area] / case.weight
    delivery = network.delivery_factors()
    delivery /= (weights @ delivery)[area]

    def from_reference(tolls: np.ndarray) -> np.ndarray:
        prices = network.spread(tolls)
        return nodes.shares @ (prices - delivery[:, None] * (weights @ prices)[area])

    shadow = limits.frame["shadow_price"].to_numpy()
    between_segments, congestion, reserve = from_reference(
        np.column_stack(
            [
                network.tolls * ~network.is_full / case.weight,
                (shadow * ~limits.is_reserve) @ limits.tolls,
                (shadow * limits.is_reserve) @ limits.tolls,
            ]
        )
    ).T
    penalty = nodes.penalty_signs * basis.program.price[nodes.penalty_columns] / case.weight
    has_shares = np.diff(nodes.shares.indptr) > 0
    own_area = np.full(len(has_shares), -1)
    own_area[has_shares] = area[nodes.shares.indices[nodes.shares.indptr[:-1][has_shares]]]
    decomposition = nodes.frame.with_columns(
        energy=nodes.shares @ energy + nodes.stranded_shares @ penalty,
        loss=nodes.shares @ (energy * (delivery - 1)) + between_segments,
        congestion=congestion,
        reserve=reserve,
        reference_node=pl.Series([*names, None], dtype=pl.String).gather(own_area),
    )

    on_flows = np.diff(limits.tolls.indptr) > 0
    congested = np.flatnonzero(limits.is_listed & ~limits.is_reserve & on_flows)
    shift = from_reference(limits.tolls[congested].toarray().T)
    node, limit = np.nonzero(np.abs(shift) > NOISE)
    split = limits.frame[congested[limit]].with_columns(
        node=nodes.frame["node"].gather(node),
        shift_factor=shift[node, limit],
        congestion=shift[node, limit] * shadow[congested[limit]],
    )
    return decomposition, split


def _references(
    case: Case, nodes: PricedNodes, part: np.ndarray, reference: str
) -> tuple[np.ndarray, csr_array, list[str | None]]:
    """Each bus's area, and for each area the weights of its reference and that node's name.

    An area is an island, or a part of one that is not joined to the rest. One with no reference
    node takes the mean by load, and one with no load the plain mean.
    """
    island = np.unique(case.bus_island, return_inverse=True)[1]
    area = np.unique(island * len(part) + part, return_inverse=True)[1]
    weight = nodes.bus_load.clip(0) * nodes.is_live_bus
    weight[np.bincount(area, weight)[area] == 0] = 1.0
    names: list[str | None] = [None] * (area.max() + 1)
    marked = case.market["nodes"].filter("is_reference")["node"].sort()
    for node in marked if reference == "node" else ():
        shares = case.shares[[case.nodes[node]]].toarray()[0] * nodes.is_live_bus
        own = area[np.argmax(shares)]
        if shares.any() and names[own] is None:
            names[own], weight[area == own] = node, shares[area == own]
    weight /= np.bincount(area, weight)[area]
    weights = unit_rows(area, len(names), weight).T @ unit_rows(nodes.bus_source, len(area))
    return area, csr_array(weights), names
