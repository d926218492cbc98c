"""The limits that a clearing breaks, each at a place that a reader knows by name."""

from collections.abc import Hashable

import numpy as np
import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from ..formulation.case import Case
from ..solver.program import Program
from .names import named, text

_LEAST_MW = 1e-6
_OF_AN_OFFER = ("min_output", "down_capacity", "ramp", "energy_limit")
_SCHEMA = {
    "run": pl.Int64,
    **dict.fromkeys(("violation", "place", "node"), pl.String),
    "violation_mw": pl.Float64,
}


def broken_limits(program: Program, case: Case, x: np.ndarray) -> pl.DataFrame:
    """The rows of `violations` in one period. `x` has a row for each run."""
    broken = program.violations[(x[:, program.violations] > _LEAST_MW).any(axis=0)]
    rows = []
    for column, (kind, period, name) in zip(broken, named(program.columns, broken), strict=True):
        if period == case.number:
            place = place_of(case, kind, name)
            runs = np.flatnonzero(x[:, column] > _LEAST_MW).tolist()
            rows += [(run, kind, *place, round(float(x[run, column]), 7)) for run in runs]
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")


def place_of(case: Case, kind: str, name: Hashable) -> tuple[str, str | None]:
    """Where a violation is, and its node. A bus is told by a node, as its number says little."""
    if kind.startswith(_OF_AN_OFFER):
        offer = case.all_offers.get(str(name[0] if isinstance(name, tuple) else name))
        return text(name), offer["node"] if offer else None
    if not kind.startswith("balance"):
        return text(name), None
    node, is_at_bus = _nearest_node(case, case.buses[str(name)])
    if node is None:
        return f"bus {name}", None
    if not is_at_bus:
        return f"bus {name}, near {node}", node
    return node if node == name else f"{node} (bus {name})", node


def _nearest_node(case: Case, bus: int) -> tuple[str | None, bool]:
    """The node with most load at the nearest bus that has any, and whether that is `bus`."""
    ends, size = (case.from_bus, case.to_bus), len(case.buses)
    grid = coo_array((np.ones(len(case.from_bus)), ends), shape=(size, size))
    order = breadth_first_order(grid, bus, directed=False)[0]
    if not len(with_nodes := order[case.shares.sum(axis=0)[order] > 0]):
        return None, False
    share = case.shares[:, [with_nodes[0]]].toarray().ravel()
    load = np.where(share > 0, np.abs(share * case.demand), -1)
    return list(case.nodes)[int(load.argmax())], bool(with_nodes[0] == bus)
