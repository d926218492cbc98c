"""The tables that explain AC prices."""

import numpy as np
import polars as pl
from scipy import sparse

from ...errors import ClearingError
from ...tables.explain import EXPLAIN_TABLES
from ..formulation import Formulation
from ..frames import PERIOD, array, attach, with_arrays
from ..results import IDLE_PU, own_columns
from ..solver import Optimum, Solver
from .components import decompose, joining_ways
from .conditions import CONSTRAINT, binding_limits, conditions_at, live_nodes
from .factors import bonding_factors, held_stiffness


def explain_tables(
    model: Formulation, solver: Solver, optimum: Optimum, demand: pl.DataFrame, reference: str
) -> dict[str, pl.DataFrame]:
    """Components, factors and ranges of every live node's price, and the binding constraints."""
    x, at = optimum.variables.value, conditions_at(solver, optimum)
    joins = joining_ways(model, x)
    limits = binding_limits(model, at, _without_effect(model, x, joins))
    constraints = limits.select(*CONSTRAINT, "shadow_price").unique(maintain_order=True)

    nodes, to_nodes = live_nodes(model)
    loads = demand.select(PERIOD, "node", fixed_mw="load_mw")
    nodes = (
        with_arrays(
            attach(nodes, model.grid.islands, "node", "island"),
            price=-(to_nodes @ optimum.rows.multiplier),
        )
        .join(loads, on=[PERIOD, "node"], how="left", maintain_order="left")
        .with_columns(pl.col("fixed_mw").fill_null(0.0))
    )
    more_load = sparse.hstack([sparse.csr_array((len(nodes), at.first_row)), to_nodes])
    tighter = sparse.csr_array(
        (array(limits, "step"), (array(limits, "constraint"), array(limits, "position"))),
        shape=(len(constraints), len(at.multipliers)),
    )
    shifts = sparse.csr_array(sparse.vstack([more_load, tighter]))
    periods = np.concatenate([array(nodes, PERIOD), array(constraints, PERIOD)])
    try:
        components, congestion = decompose(model, at, joins, nodes, to_nodes, limits, reference)
        stiffness, is_unique = held_stiffness(at)
        factors = bonding_factors(model, at, stiffness, shifts, periods)
    except RuntimeError as error:
        raise ClearingError(
            "unexplained", f"the AC solution is a singular point: {error}"
        ) from None

    of_nodes = factors.filter(pl.col("question") < len(nodes))
    of_limits = factors.filter(pl.col("question") >= len(nodes))
    end = pl.when(pl.Series(to_nodes @ ~is_unique) == 0).then("price")
    frames = {
        "lmp_decomposition": components,
        "congestion_by_constraint": congestion,
        "price_bonding_factors": of_nodes.hstack(
            nodes.select(PERIOD, "node")[of_nodes["question"]]
        ),
        "binding_constraints": constraints,
        "shadow_price_factors": of_limits.hstack(constraints[of_limits["question"] - len(nodes)]),
        "price_ranges": nodes.with_columns(price_low=end, price_high=end),
    }
    return {name: own_columns(EXPLAIN_TABLES[name], frame) for name, frame in frames.items()}


def _without_effect(model: Formulation, x: np.ndarray, joins: np.ndarray) -> np.ndarray:
    """Variables whose bounds are nobody's limit: the flow of an idle link, and the reactive output
    of an offer that has none."""
    idle = np.abs(x[array(model.ways, "sent")]) <= IDLE_PU
    unity = model.offers.filter(pl.col("min_mvar").is_null(), pl.col("max_mvar").is_null())
    return np.concatenate(
        [
            array(model.ways, "sent")[idle & ~joins],
            array(unity, "reactive"),
        ]
    )
