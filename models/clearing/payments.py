"""Who pays and who is paid in some DC clearings of one case. Each array has a row for each run."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from ..formulation.case import Case
from ..rentals import hourly_rental, is_forward, price_rise
from .price_rules import RuledPrices


def payment_frames(
    case: Case,
    frames: Mapping[str, pl.DataFrame],
    prices: Sequence[RuledPrices],
    x: np.ndarray,
    values: np.ndarray,
    demand: np.ndarray,
) -> dict[str, pl.DataFrame]:
    """`payment_balance`, and those of `frames` that gain a price, a trader or a rental."""
    runs = len(x)

    def by_run(table: str, column: str) -> np.ndarray:
        return frames[table][column].to_numpy().reshape(runs, -1)

    def priced(table: str, price: np.ndarray) -> pl.DataFrame:
        settled = pl.Series(price.ravel().round(9) + 0.0, nan_to_null=True)
        return frames[table].with_columns(settled_price=settled)

    def owned(rows: pl.DataFrame, traders: Sequence[str | None]) -> pl.DataFrame:
        each_run = np.tile(range(len(traders)), runs)
        return rows.with_columns(
            settled_trader=pl.Series(traders, dtype=pl.String).gather(each_run)
        )

    node_price = np.array([own.price for own in prices])
    generation = np.array([case.generation(own) for own in values])
    bus_price = np.nan_to_num([own.bus_price for own in prices])
    flow, ends = by_run("branch_flows", "flow_mw"), (case.from_bus, case.to_bus)
    from_price, to_price = (bus_price[:, end] for end in ends)
    rental = hourly_rental(flow, by_run("branch_flows", "loss_mw"), from_price, to_price)
    buyers = case.node_numbers(bid["node"] for bid in case.bids.values())
    bought = np.array(
        [np.bincount(buyers, own, len(case.nodes)) for own in values[:, case.var["purchase"].at]]
    )
    load, served = demand + bought, values[:, case.var["served_load"].at] + bought
    short = x[:, case.column["balance_deficit"]] - x[:, case.column["balance_surplus"]]
    price = np.nan_to_num(node_price)
    terms = {
        "load_cost": price * load.clip(0),
        "generator_revenue": price * generation,
        "negative_load_revenue": price * (-load).clip(0),
        "rentals": rental,
        "fixed_losses": price_rise(flow, from_price, to_price) * _sending_loss(case, values, flow),
        "shunts": -bus_price * case.market["buses"]["shunt_mw"].to_numpy(),
        "unserved_load": price * (load - served),
        "bus_violations": bus_price * short,
        "replaced_prices": (price - bus_price @ case.shares.T) * (served - generation),
    }
    totals = {name: term.sum(axis=1).round(6) + 0.0 for name, term in terms.items()}

    pools = {pool: i for i, pool in enumerate(case.var["island_reserve"])}
    pool = [pools.get((case.offer_island(offer), kind), -1) for offer, kind in case.reserve_offers]
    pool_price = np.column_stack([by_run("reserve_prices", "price"), np.full(runs, np.nan)])
    sellers = {name: offer["trader"] for name, offer in case.offers.items()}
    return {
        "payment_balance": pl.DataFrame({"run": np.arange(runs), **totals}),
        "branch_flows": frames["branch_flows"].with_columns(
            rental=(rental * case.hours).ravel().round(9) + 0.0
        ),
        "dispatch": priced("dispatch", node_price[:, case.offer_nodes]),
        "bid_dispatch": owned(
            priced("bid_dispatch", node_price[:, buyers]),
            [bid["trader"] for bid in case.bids.values()],
        ),
        "reserve_dispatch": owned(
            priced("reserve_dispatch", pool_price[:, pool]),
            [sellers[o] for o, _ in case.reserve_offers],
        ),
    }


def _sending_loss(case: Case, values: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """The loss that the sending bus bears: half of the fixed loss, and that of a flow back."""
    forward, reverse = np.zeros_like(flow), np.zeros_like(flow)
    for loss, kind in ((forward, "forward_loss"), (reverse, "reverse_loss")):
        lossy = case.var[kind]
        loss[:, [case.var["flow"][name].index() for name in lossy]] = values[:, lossy.at]
    fixed = case.branches["fixed_loss_mw"].to_numpy()
    return fixed / 2 + np.where(is_forward(flow), reverse, forward)
