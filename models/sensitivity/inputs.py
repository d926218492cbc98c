"""What the study adds to a market before it scales anything: renewables and emission rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from ..errors import InputError
from ..market import Market
from ..names import suggest
from ..source_days import period_hours
from ..tables import INPUT_TABLES
from ..tables.spec import CASE_KEY

RENEWABLE_PREFIX = "added renewable at "


@dataclass(frozen=True)
class Options:
    """The `[sensitivity]` settings, which docs/sensitivity.md describes."""

    renewable_shares: Sequence[float] = (0.0,)
    renewable_nodes: Sequence[str] = ()
    renewable_profile: Sequence[float] = (1.0,)
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)
    emission_rates: Mapping[str, float] = field(default_factory=dict)
    carbon_price: float | None = None
    carbon_quota_t_per_mwh: float | None = None


def with_carbon_cost(market: Market) -> pl.DataFrame:
    """`offers`, with the `carbon_cost` that the clearing adds to each MWh."""
    above_quota = pl.col("emission_t_per_mwh").fill_null(0) - pl.col("carbon_quota_t_per_mwh")
    offers = market["offers"].join(market["cases"], on=CASE_KEY, maintain_order="left")
    return offers.with_columns(carbon_cost=pl.col("carbon_price") * above_quota.clip(0))


def split_carbon(market: Market, options: Options) -> Market:
    """Mark part of each offer's price as carbon cost. The whole price stays as it was."""
    rules = {name: getattr(options, name) for name in ("carbon_price", "carbon_quota_t_per_mwh")}
    rules = {name: value for name, value in rules.items() if value is not None}
    if not rules and not options.emission_rates:
        return market
    given = pl.col("offer").replace_strict(
        dict(options.emission_rates), default=None, return_dtype=pl.Float64
    )
    marked = market.replace(
        cases=market["cases"].with_columns(**rules),
        offers=market["offers"].with_columns(
            emission_t_per_mwh=pl.coalesce(given, "emission_t_per_mwh")
        ),
    )
    added = with_carbon_cost(marked)["carbon_cost"] - with_carbon_cost(market)["carbon_cost"]
    key = [*CASE_KEY, "offer"]
    tranches = market["energy_offers"].join(
        market["offers"].select(*key, added=added), on=key, maintain_order="left"
    )
    net = tranches.with_columns(pl.col("price", "end_price") - pl.col("added"))
    return marked.replace(energy_offers=net.drop("added"))


def period_demand(market: Market) -> pl.DataFrame:
    """`cases` in time order, with their positive fixed `demand_mw` and their periods' `hours`."""
    totals = _loads(market).group_by(CASE_KEY).agg(demand_mw=pl.col("load_mw").sum().round(6))
    cases = market["cases"].join(totals, on=CASE_KEY, how="left").sort("trading_period")
    hours = pl.col("trading_period").replace_strict(period_hours(market))
    return cases.with_columns(pl.col("demand_mw").fill_null(0.0), hours=hours)


def add_renewables(market: Market, share: float, options: Options) -> Market:
    """Offer `share` of the day's fixed demand at zero price, as the profile spreads it in time."""
    if not share:
        return market
    periods = period_demand(market)
    clock = periods["interval_start"].dt
    minute = clock.hour().cast(int) * 60 + clock.minute()
    profile = np.array(options.renewable_profile, dtype=float)
    shape = profile[(minute * len(profile) // (24 * 60)).to_numpy()]
    hours = periods["hours"].to_numpy()
    if not shape.any():
        raise InputError("sensitivity.renewable_profile is zero in every period studied")
    output = share * (periods["demand_mw"].to_numpy() @ hours) * shape / (shape @ hours)
    sites = (
        _sites(market, options.renewable_nodes)
        .join(periods.select(*CASE_KEY, mw=output), on=CASE_KEY, maintain_order="left")
        .with_columns(
            offer=RENEWABLE_PREFIX + pl.col("node"),
            quantity_mw=pl.col("mw") * pl.col("size") / pl.col("size").sum().over(CASE_KEY),
        )
    )
    new = {
        "offers": sites.select(*CASE_KEY, "offer", "node"),
        "energy_offers": sites.select(*CASE_KEY, "offer", "quantity_mw", tranche=1, price=0.0),
    }
    return market.replace(
        **{t: pl.concat([market[t], INPUT_TABLES[t].conform(rows)]) for t, rows in new.items()}
    )


def _loads(market: Market) -> pl.DataFrame:
    """Positive fixed demand at nodes that have a bus."""
    loads = market["demand"].filter(pl.col("load_mw") > 0)
    return loads.join(
        market["node_buses"], on=[*CASE_KEY, "node"], how="semi", maintain_order="left"
    )


def _sites(market: Market, nodes: Sequence[str]) -> pl.DataFrame:
    """The named nodes in equal parts, or else every load in proportion."""
    if not nodes:
        return _loads(market).select(*CASE_KEY, "node", size="load_mw")
    known = set(market["nodes"]["node"].unique())
    for node in nodes:
        if node not in known:
            raise InputError(
                f"sensitivity.renewable_nodes: no node is named {node!r}{suggest(node, known)}"
            )
    return market["nodes"].filter(pl.col("node").is_in(nodes)).select(*CASE_KEY, "node", size=1.0)
