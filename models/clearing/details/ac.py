"""The details of an AC clearing, as far as its result tables give them."""

from collections.abc import Mapping

import polars as pl

from ...market import Market

_PERIOD = "trading_period"


def ac_details(market: Market, frames: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """No limit can be violated on this network, so only scarcity blocks leave load unserved."""
    runs, share = frames["clearing_runs"], pl.col("share")
    spread = (
        market["node_buses"]
        .join(frames["nodal_prices"], on=[_PERIOD, "node"])
        .group_by(_PERIOD, "bus")
        .agg(
            pl.col("price").filter(share == 1).first(),
            (pl.col("load_mw", "generation_mw") * share).sum(),
        )
    )
    buses = (
        market["buses"]
        .select(_PERIOD, "bus", "island")
        .join(spread, on=[_PERIOD, "bus"], how="left", maintain_order="left")
        .join(runs[_PERIOD, "unserved_mw"], on=_PERIOD, maintain_order="left")
        .with_columns(
            pl.col("load_mw", "generation_mw").fill_null(0.0),
            deficit_mw=pl.when(pl.col("unserved_mw") < 1e-6).then(0.0),
            surplus_mw=0.0,
        )
    )
    has_blocks = pl.col(_PERIOD).is_in(market["energy_scarcity"][_PERIOD].to_list())
    benefit = pl.when(~has_blocks).then(pl.col("bid_value") - pl.col("system_cost"))
    return {
        "clearing_runs": runs.select(_PERIOD, penalty_cost=0.0, net_benefit=benefit),
        "bus_prices": buses.drop("unserved_mw"),
    }
