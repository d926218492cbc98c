"""The tables that explain one clearing of an `Engine`."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array, vstack

from ..clearing.engine import Engine, Outcome
from .basis import NOISE, Basis, unit_rows
from .components import decompose
from .factors import cleared_prices, marginal_moves
from .labels import energy_per_unit, resources
from .limits import binding_limits
from .network import Network
from .nodes import priced_nodes
from .ranges import price_margins

_LEAST_PART = 1e-7


def explain_outcome(engine: Engine, outcome: Outcome, reference: str) -> dict[str, pl.DataFrame]:
    """Each table has `trading_period` for its run key. The engine must not have cleared since."""
    basis, program = Basis(engine, outcome), outcome.program
    units = [energy_per_unit(labels, engine.cases) for labels in (program.rows, program.columns)]
    components, splits, constraints, loads, tightenings, penalties = [], [], [], [], [], []
    for case in engine.cases:
        nodes = priced_nodes(engine, outcome, case)
        network = Network(basis, outcome, case)
        limits = binding_limits(basis, case, network, *units)
        decomposition, split = decompose(basis, case, nodes, network, limits, reference)
        components.append(decomposition)
        splits.append(split)
        constraints.append(limits.frame.filter(limits.is_listed))
        tightenings.append(limits.tightening[np.flatnonzero(limits.is_listed)])
        loads.append(nodes.loads(case, program.rows.size))
        violated = unit_rows(nodes.penalty_columns, len(basis.x), nodes.penalty_signs / case.weight)
        penalties.append(nodes.stranded_shares @ violated)

    prices, binding, load = pl.concat(components), pl.concat(constraints), csr_array(vstack(loads))
    moves = marginal_moves(basis, csr_array(vstack([load, *tightenings])))
    node_moves = csr_array(moves[: len(prices)] + vstack(penalties))
    margins = price_margins(basis, engine.solver.choices, load)

    def factors(targets: pl.DataFrame, moves: csr_array) -> pl.DataFrame:
        return _factors(engine, basis, units[1], targets, moves)

    frames = {
        "lmp_decomposition": prices,
        "congestion_by_constraint": pl.concat(splits),
        "price_bonding_factors": factors(prices["trading_period", "node"], node_moves),
        "binding_constraints": binding,
        "shadow_price_factors": factors(binding.drop("shadow_price"), moves[len(prices) :]),
        "price_ranges": _ranges(prices["trading_period", "node", "price"], margins),
    }
    return {name: _plain(frame) for name, frame in frames.items()}


def _factors(
    engine: Engine, basis: Basis, units: np.ndarray, targets: pl.DataFrame, moves: csr_array
) -> pl.DataFrame:
    """In MWh of the resource for each MWh. A bid counts as supply: buying less is positive."""
    side = np.ones(len(units))
    side[basis.program.columns.where("energy_bid")] = -1
    price = side * cleared_prices(basis) / units
    moves.sort_indices()
    entries = moves.tocoo()
    factor = entries.data * (side * units)[entries.col]
    keep = np.abs(factor) > np.minimum(NOISE, _LEAST_PART / np.abs(price).clip(1))[entries.col]
    column = entries.col[keep]
    is_used = np.bincount(column, minlength=len(units)) > 0
    described = resources(basis.program, engine.cases, np.flatnonzero(is_used)).with_columns(
        resource_price=price[is_used]
    )
    return (
        targets[entries.row[keep]]
        .hstack(described[(np.cumsum(is_used) - 1)[column]])
        .with_columns(factor=factor[keep])
    )


def _ranges(prices: pl.DataFrame, margins: np.ndarray) -> pl.DataFrame:
    """Where cost is concave, less load saves more than more load costs, and the ends swap."""
    less, more = margins
    price = prices["price"].to_numpy()
    return prices.with_columns(
        price_low=pl.Series(price + np.minimum(less, np.fmin(more, 0)), nan_to_null=True),
        price_high=pl.Series(price + np.maximum(more, np.fmax(less, 0)), nan_to_null=True),
    )


def _plain(frame: pl.DataFrame) -> pl.DataFrame:
    """Without the solver's last digits. A factor keeps more, since it may weigh a penalty."""
    columns = frame.get_columns()
    for place, series in enumerate(columns):
        if series.dtype == pl.Float64:
            values = series.to_numpy().round(14 if series.name.endswith("factor") else 9) + 0.0
            columns[place] = pl.Series(series.name, values, nan_to_null=series.has_nulls())
    return pl.DataFrame(columns)
