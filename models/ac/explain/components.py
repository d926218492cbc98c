"""Prices as energy + loss + congestion + voltage.

Hold the controls still: each offer's output, the voltage where reactive power is on offer, and each
link's flow and firing angles. The conditions in the remaining *states* are then a square linear
system, the transposed power-flow Jacobian, for the multipliers of the balances. It has three
sources, solved one by one: the price at the slack bus, the limits on flows, and the limits on
voltages and reactive power.
"""

from collections.abc import Callable

import numpy as np
import polars as pl
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.linalg import splu

from ..formulation import Formulation
from ..frames import PERIOD, array, attach, with_arrays
from .conditions import CONSTRAINT, Conditions

CONGESTION_KINDS = ("branch", "angle_limit", "branch_constraint")
_VOLTAGE_KINDS = ("voltage", "converter_dc_voltage", "converter_tap", "reactive_balance")
_LEAST_SHIFT_FACTOR = 1e-9


def joining_ways(model: Formulation, x: np.ndarray) -> np.ndarray:
    """Which of the links' ways balance one AC area against another: the busiest that join them."""
    ways = model.ways
    source, target = model.grid.at_ends(ways, "area")
    areas = DisjointSet([*source, *target])
    joins = np.zeros(len(ways), bool)
    for way in np.argsort(-np.abs(x[array(ways, "sent")]), kind="stable"):
        joins[way] = areas.merge(source[way], target[way])
    return joins


def decompose(
    model: Formulation,
    at: Conditions,
    joins: np.ndarray,
    nodes: pl.DataFrame,
    to_nodes: sparse.csr_array,
    limits: pl.DataFrame,
    reference: str,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`lmp_decomposition` and `congestion_by_constraint`, for `nodes` with their `price`."""
    slacks = model.grid.buses.filter("is_slack").unique("system", keep="first", maintain_order=True)
    prices_from = _network_equations(model, at, joins, array(slacks, "p_row"), to_nodes)
    unit_price = np.zeros(len(at.multipliers))
    unit_price[at.first_row + array(slacks, "p_row")] = -array(slacks, "weight")
    delivery = prices_from(unit_price[:, None])

    nodes, at_reference = _references(model, nodes, reference)
    ratio = delivery / at_reference(delivery)

    def from_reference(multipliers: np.ndarray) -> np.ndarray:
        """What these multipliers add to each price, beyond what they add to the reference's."""
        added = prices_from(multipliers)
        return added - ratio * at_reference(added)

    energy = at_reference(array(nodes, "price")[:, None])
    components = with_arrays(
        nodes,
        energy=energy[:, 0],
        loss=(energy * (ratio - 1))[:, 0],
        congestion=from_reference(_multipliers_of(model, at, CONGESTION_KINDS))[:, 0],
        voltage=from_reference(_multipliers_of(model, at, _VOLTAGE_KINDS))[:, 0],
    )
    congested = limits.filter(pl.col("kind").is_in(CONGESTION_KINDS))
    return components, _by_constraint(at, nodes, congested, from_reference)


def _network_equations(
    model: Formulation,
    at: Conditions,
    joins: np.ndarray,
    slack_rows: np.ndarray,
    to_nodes: sparse.csr_array,
) -> Callable[[np.ndarray], np.ndarray]:
    """A function from columns of given multipliers, by position, to the nodal prices they imply."""
    buses, converters = model.grid.buses, model.converters
    held = _held_voltages(model)
    states = np.concatenate(
        [
            array(buses.filter(~pl.col("is_slack")), "angle"),
            array(buses, "voltage")[~held],
            array(model.ways, "sent")[joins],
            array(converters.filter(mode="inverter"), "dc_voltage"),
            array(converters, "tap"),
            array(converters, "phase"),
        ]
    )
    unknown = np.concatenate(
        [
            np.setdiff1d(array(buses, "p_row"), slack_rows),
            array(buses, "q_row")[~held],
            array(model.ways.filter("has_converters"), "line_row"),
            array(converters, "firing_row"),
            array(converters, "phase_row"),
        ]
    )
    gradients = at.gradients[:, states]
    factor = splu(sparse.csc_array(gradients[at.first_row + unknown].T)) if len(states) else None

    def prices_from(given: np.ndarray) -> np.ndarray:
        multipliers = given.copy()
        multipliers[at.first_row + unknown] = 0.0
        if factor:
            multipliers[at.first_row + unknown] = -factor.solve(gradients.T @ multipliers)
        return -(to_nodes @ multipliers[at.first_row :])

    return prices_from


def _held_voltages(model: Formulation) -> np.ndarray:
    """The buses with reactive power on offer, or the slack bus of an area that has none."""
    buses = model.grid.buses
    sources = attach(model.offers.filter("holds_voltage"), model.grid.spread, "node", "position")
    held = np.isin(array(buses, "position"), array(sources, "position"))
    area = array(buses, "area")
    return held | (array(buses, "is_slack") & ~np.isin(area, area[held]))


def _multipliers_of(model: Formulation, at: Conditions, kinds: tuple[str, ...]) -> np.ndarray:
    """A column with the multipliers of these kinds of block, and zero elsewhere."""
    column = np.zeros((len(at.multipliers), 1))
    for blocks, first in (
        (model.program.variable_blocks, 0),
        (model.program.row_blocks, at.first_row),
    ):
        for index in (first + block.index for block in blocks if block.kind in kinds):
            column[index, 0] = at.multipliers[index]
    return column


def _references(
    model: Formulation, nodes: pl.DataFrame, reference: str
) -> tuple[pl.DataFrame, Callable[[np.ndarray], np.ndarray]]:
    """`nodes` with their `reference_node`, and a function that gives each node its reference's
    values. Each connected part of an island has its own reference."""
    group = (PERIOD, "island", "system")
    marked = pl.col("is_reference") & pl.lit(reference == "node")
    load = pl.col("fixed_mw").clip(0)
    weight = (
        pl.when(pl.col("reference_node").is_not_null())
        .then((pl.col("node") == pl.col("reference_node")).cast(pl.Float64))
        .when(load.sum().over(group) > 0)
        .then(load)
        .otherwise(1.0)
    )
    nodes = (
        attach(nodes, model.market["nodes"], "node", "is_reference")
        .with_columns(reference_node=pl.col("node").filter(marked).min().over(group))
        .with_columns(share=weight, leader=pl.col("number").first().over(group))
        .with_columns(pl.col("share") / pl.col("share").sum().over(group))
    )
    leader = array(nodes, "leader")
    places = leader, array(nodes, "number")
    average = sparse.csr_array((array(nodes, "share"), places), shape=(len(nodes),) * 2)
    return nodes, lambda values: (average @ values)[leader]


def _by_constraint(
    at: Conditions,
    nodes: pl.DataFrame,
    limits: pl.DataFrame,
    from_reference: Callable[[np.ndarray], np.ndarray],
) -> pl.DataFrame:
    """The network ties no periods together, so column k serves each period's k-th constraint."""
    limits = limits.with_columns(column=pl.col("constraint").rank("dense").over(PERIOD) - 1)
    column, position = array(limits, "column"), array(limits, "position")
    parts = np.zeros((len(nodes), column.max(initial=0) + 1))
    for k in np.unique(column):
        given = np.zeros((len(at.multipliers), 1))
        given[position[column == k], 0] = at.multipliers[position[column == k]]
        parts[:, k] = from_reference(given)[:, 0]
    node, column = np.nonzero(parts)
    found = with_arrays(
        nodes.select(PERIOD, "node")[node],
        column=column.astype(np.uint32),
        congestion=parts[node, column],
    )
    constraints = limits.select(*CONSTRAINT, "column", "shadow_price").unique(maintain_order=True)
    return (
        found.join(constraints, on=[PERIOD, "column"], maintain_order="left")
        .with_columns(shift_factor=pl.col("congestion") / pl.col("shadow_price"))
        .filter(pl.col("shift_factor").abs() > _LEAST_SHIFT_FACTOR)
    )
