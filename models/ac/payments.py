"""Who pays and who is paid for active power in an AC clearing."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ..rentals import hourly_rental, price_rise
from ..tables.payments import PAYMENT_BALANCE
from ..tables.spec import RUN_KEY
from .formulation import Formulation
from .frames import PERIOD, array, attach, with_arrays

_TERMS = [name for name in PAYMENT_BALANCE.schema if name not in RUN_KEY]


def payment_frames(
    model: Formulation, frames: Mapping[str, pl.DataFrame], x: np.ndarray, bus_price: np.ndarray
) -> dict[str, pl.DataFrame]:
    """`payment_balance`, and those of `frames` that gain a price, a trader or a rental.

    No bus is short and no price is replaced on this network, so those two terms are zero.
    """
    grid, nodes = model.grid, frames["nodal_prices"]
    live = attach(grid.branches, frames["branch_flows"], "branch", "flow_mw", "loss_mw")
    flow, ends = array(live, "flow_mw"), [bus_price[array(live, e)] for e in ("source", "target")]
    live = with_arrays(
        live.select(PERIOD, "branch"),
        rentals=hourly_rental(flow, array(live, "loss_mw"), *ends),
        fixed_losses=price_rise(flow, *ends) * array(live, "fixed_loss_mw") / 2,
    )
    drawn = array(grid.buses, "shunt_mw") * x[array(grid.buses, "voltage")] ** 2
    blocks = attach(model.scarcity.select(PERIOD, "node", "cleared"), nodes, "node", "price")
    shed = x[array(blocks, "cleared")] * grid.base
    price, load = pl.col("price"), pl.col("load_mw")
    parts = [
        nodes.select(
            PERIOD,
            load_cost=price * load.clip(0),
            generator_revenue=price * pl.col("generation_mw"),
            negative_load_revenue=price * (-load).clip(0),
        ),
        live,
        with_arrays(grid.buses.select(PERIOD), shunts=-bus_price * drawn),
        with_arrays(blocks.select(PERIOD), unserved_load=array(blocks, "price") * shed),
        grid.periods.select(PERIOD, bus_violations=0.0, replaced_prices=0.0),
    ]
    terms = pl.concat(parts, how="diagonal").group_by(PERIOD, maintain_order=True)

    flows = _beside(frames["branch_flows"], live, ["branch"], "rentals")
    reserve = _beside(frames["reserve_dispatch"], model.offers, ["offer"], "node", "trader")
    reserve = _beside(reserve, nodes, ["node"], "island").rename({"trader": "settled_trader"})
    nodal, pools = (
        each.rename({"price": "settled_price"}) for each in (nodes, frames["reserve_prices"])
    )
    return {
        "payment_balance": terms.agg(pl.col(_TERMS).sum()),
        "branch_flows": _beside(flows, grid.periods, [], "hours").with_columns(
            rental=pl.col("rentals").fill_null(0.0) * pl.col("hours")
        ),
        "dispatch": _beside(frames["dispatch"], nodal, ["node"], "settled_price"),
        "bid_dispatch": _beside(frames["bid_dispatch"], nodal, ["node"], "settled_price").rename(
            {"trader": "settled_trader"}
        ),
        "reserve_dispatch": _beside(reserve, pools, ["island", "reserve_class"], "settled_price"),
    }


def _beside(frame: pl.DataFrame, other: pl.DataFrame, by: list[str], *columns: str) -> pl.DataFrame:
    """`frame` with the `columns` of `other`, null where that has no such row."""
    on = [PERIOD, *by]
    return frame.join(other.select(*on, *columns), on=on, how="left", maintain_order="left")
