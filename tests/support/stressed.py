"""Legal edits that make a real case hard to clear. The edited markets are synthetic."""

import polars as pl
from benmore.models.tables.spec import CASE_KEY


def offered_at(market, price, islands=("NI", "SI"), under=float("inf")):
    """The islands' tranches that cost less than `under` take this price."""
    on_islands = (
        market["offers"]["offer", "node"]
        .join(market["node_buses"], on="node")
        .join(market["buses"].filter(pl.col("island").is_in(islands)), on="bus")
    )
    is_moved = pl.col("offer").is_in(on_islands["offer"].implode()) & (pl.col("price") < under)
    new = pl.when(is_moved).then(pl.lit(price)).otherwise("price").alias("price")
    return market.replace(energy_offers=market["energy_offers"].with_columns(new))


def demand_times(market, factor):
    """Unoffered generation, which is negative load, stays as it is."""
    load = pl.col("load_mw")
    return market.replace(
        demand=market["demand"].with_columns(load + load.clip(0) * (factor - 1)),
    )


def without_smelter(market):
    demand, bids = market["demand"], market["energy_bids"]
    return market.replace(
        demand=demand.remove(node="TWI2201"),
        energy_bids=bids.remove(pl.col("bid").str.starts_with("TWI")),
    )


def limited(market, branch, flow_mw):
    """A branch constraint stops the flow from passing `flow_mw`, which has the flow's sign."""
    row = market["cases"].select(*CASE_KEY, constraint_name=pl.lit(f"limit on {branch}"))
    limit = row.with_columns(sense=pl.lit("<="), limit_mw=abs(flow_mw))
    term = row.with_columns(branch=pl.lit(branch), factor=1.0 if flow_mw > 0 else -1.0)
    old = market["branch_constraints"], market["branch_constraint_factors"]
    return market.replace(
        branch_constraints=pl.concat([old[0], limit], how="diagonal_relaxed"),
        branch_constraint_factors=pl.concat([old[1], term], how="diagonal_relaxed"),
    )


def poles_out(market, numbers):
    """Both directions of these HVDC poles are out of service."""
    is_out = (pl.col("kind") == "hvdc") & pl.col("branch").str.contains_any(
        [f"{number}.1" for number in numbers]
    )
    return market.replace(branches=market["branches"].with_columns(pl.col("in_service") & ~is_out))


def hard_cases(dispatch):
    """Edits of the dispatch of 26 February 2025, by name."""
    return {
        "A windy night at $0.00": demand_times(offered_at(dispatch, 0.0, under=1), 0.7),
        "The south at $0.00, no smelter": without_smelter(offered_at(dispatch, 0.0, ["SI"])),
        "The south at -$0.01": offered_at(dispatch, -0.01, ["SI"]),
        "Negative prices behind a line": limited(dispatch, "OTA_WKM2.1", -109.65),
    }
