"""How each node's price is made of the prices of buses."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.sparse import csr_array, diags_array

from ..clearing.dead_nodes import cut_off_buses
from ..clearing.engine import Engine, Outcome
from ..formulation.case import Case
from .basis import pruned, unit_rows


@dataclass(frozen=True)
class PricedNodes:
    """The nodes of one period that have a price: price = shares · bus prices.

    A dead node has the shares of the node whose price it took, or none. A stranded bus is priced
    by rule, at the penalty of the violation in `penalty_columns`, and not by its balance. A bus
    with an invalid price gives its share to its `bus_source`, and a surplus price has no shares.
    """

    frame: pl.DataFrame
    shares: csr_array
    stranded_shares: csr_array
    penalty_columns: np.ndarray
    penalty_signs: np.ndarray
    bus_load: np.ndarray
    is_live_bus: np.ndarray
    bus_source: np.ndarray

    def loads(self, case: Case, rows: int) -> csr_array:
        """For each node, the rise in each row's bounds from one more MWh of load."""
        return csr_array(self.shares @ unit_rows(case.row["balance"], rows, 1 / case.weight))


def priced_nodes(engine: Engine, outcome: Outcome, case: Case) -> PricedNodes:
    prices = engine.prices(outcome, case)
    load = outcome.loads[engine.cases.index(case)]
    cut_off = cut_off_buses(case, load, case.generation(outcome.values))
    stranded = np.flatnonzero(~cut_off & (case.electrical_islands == 0))
    is_live = ~cut_off & (case.electrical_islands != 0)

    at = np.flatnonzero((case.island_numbers >= 0) & ~np.isnan(prices.price))
    origin = at
    while (prices.source[origin] >= 0).any():
        origin = np.where(prices.source[origin] >= 0, prices.source[origin], origin)
    names = pl.Series([*case.nodes, None], dtype=pl.String)
    frame = pl.DataFrame(
        {
            "node": names.gather(at),
            "price": prices.price[at].round(9) + 0.0,
            "price_from": names.gather(prices.source[at]),
            "price_rule": pl.Series(prices.rule[at], dtype=pl.String).replace("", None),
        }
    )
    shares = csr_array(diags_array(1.0 - prices.is_surplus[at]) @ case.shares[origin])
    bus_load = load @ case.shares
    is_short = bus_load[stranded] > 0
    penalties = [case.column[f"balance_{side}"][stranded] for side in ("deficit", "surplus")]
    return PricedNodes(
        frame.with_columns(trading_period=pl.lit(case.number, dtype=pl.Int32)),
        pruned(shares @ unit_rows(prices.bus_source, len(is_live), is_live.astype(float))),
        shares[:, stranded],
        np.where(is_short, *penalties),
        np.where(is_short, 1.0, -1.0),
        bus_load,
        is_live,
        prices.bus_source,
    )
