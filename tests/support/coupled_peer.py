"""A coupled day made from a MATPOWER case, and the same day in PyPSA."""

import logging
import shutil
import warnings
from pathlib import Path

import numpy as np
import polars as pl
from benmore.models.tables.spec import CASE_KEY
from benmore.warehouse.readers import read_market

HOURS = np.arange(24)
PROFILE = 0.78 + 0.13 * np.exp(-(((HOURS - 9) / 3) ** 2)) + 0.2 * np.exp(-(((HOURS - 18) / 3) ** 2))
RAMP_SHARE = 0.1
STORES = 5


def write_day(case, folder):
    """Copy the case, with a synthetic 24-hour load profile beside it."""
    path = Path(shutil.copy(case, folder))
    pl.DataFrame({"factor": PROFILE}).write_csv(path.with_suffix(".profile.csv"))
    return path


def coupled_day(path):
    """The day with synthetic ramp limits and stores, less what PyPSA on HiGHS cannot clear.

    A quadratic cost becomes its mean marginal cost; angle limits and phase shifts go.
    """
    market = read_market(path)
    tranches = market["energy_offers"].with_columns(
        price=(pl.col("price") + pl.col("end_price").fill_null(pl.col("price"))) / 2, end_price=None
    )
    sizes = tranches.select(*CASE_KEY, "offer", ramp=RAMP_SHARE * pl.col("quantity_mw"))
    offers = (
        market["offers"]
        .filter("in_service")
        .join(sizes, on=(*CASE_KEY, "offer"), maintain_order="left")
        .with_columns(ramp_up_mw_per_h="ramp", ramp_down_mw_per_h="ramp")
        .drop("ramp")
    )
    first = market["demand"].filter(trading_period=1).sort("load_mw", "node", descending=True)
    sites = first.head(STORES).select("node", mw=pl.col("load_mw") / 4)
    stores = market["cases"].select(CASE_KEY).join(sites, how="cross")
    stores = stores.with_columns(offer="store" + pl.col("node"), bid="store" + pl.col("node"))
    selling = stores.select(*CASE_KEY, "offer", tranche=pl.lit(1), quantity_mw="mw", price=0.1)
    return market.replace(
        cases=market["cases"].with_columns(coupled=True),
        branches=market["branches"].drop("min_angle_deg", "max_angle_deg", "shift_deg"),
        offers=pl.concat([offers, stores.select(*CASE_KEY, "offer", "node")], how="diagonal"),
        energy_offers=pl.concat(
            [tranches.join(offers, on=(*CASE_KEY, "offer"), how="semi"), selling],
            how="diagonal_relaxed",
        ),
        bids=stores.select(*CASE_KEY, "bid", "node"),
        energy_bids=stores.select(*CASE_KEY, "bid", tranche=1, quantity_mw="mw", price=0.0),
        storage=stores.select(
            *CASE_KEY,
            "offer",
            "bid",
            storage="offer",
            capacity_mwh=4 * pl.col("mw"),
            round_trip_efficiency=0.95,
            hourly_retention=0.999,
            initial_mwh="mw",
            final_mwh="mw",
        ),
    )


def clear_in_pypsa(market):
    """The day's cost, and its prices as a frame of trading_period, node and price."""
    import pandas as pd
    import pypsa

    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    hour = market.select(trading_period=1)
    periods = market["cases"]["trading_period"].to_list()
    buses = hour["buses"]
    lines = hour["branches"].filter("in_service")
    sellers = hour["offers"].join(hour["energy_offers"], on=(*CASE_KEY, "offer"))
    units = sellers.join(hour["storage"], on="offer", how="anti")
    stores = sellers.join(hour["storage"], on="offer")
    loads = market["demand"].pivot("node", index="trading_period", values="load_mw").to_pandas()
    loads = loads.set_index("trading_period").rename_axis("snapshot")
    shunts = buses.filter(pl.col("shunt_mw") != 0)
    end_levels = pd.DataFrame(np.nan, periods, stores["offer"].to_list())
    end_levels.iloc[-1] = stores["final_mwh"].to_numpy()

    def add(kind, rows, name, **columns):
        values = {key: rows.select(value).to_series().to_list() for key, value in columns.items()}
        network.add(kind, rows.select(name).to_series().to_list(), **values)

    col = pl.col
    most = col("offset_mw") + col("quantity_mw")
    size = pl.max_horizontal(most.abs(), col("offset_mw").abs())
    with warnings.catch_warnings(action="ignore"):
        network = pypsa.Network(snapshots=periods)
        add("Bus", buses, "bus")
        add(
            "Line",
            lines,
            "branch",
            bus0="from_bus",
            bus1="to_bus",
            x=col("reactance_pu") * col("tap_ratio") / hour["cases"]["base_mva"][0],
            s_nom=col("capacity_mw").fill_null(1e6),
        )
        add(
            "Generator",
            units,
            "offer",
            bus="node",
            p_nom=size,
            p_max_pu=most / size,
            p_min_pu=col("min_mw").fill_null(col("offset_mw")) / size,
            marginal_cost="price",
            ramp_limit_up=col("ramp_up_mw_per_h") / size,
            ramp_limit_down=col("ramp_down_mw_per_h") / size,
        )
        add(
            "StorageUnit",
            stores,
            "offer",
            bus="node",
            p_nom="quantity_mw",
            max_hours=col("capacity_mwh") / col("quantity_mw"),
            marginal_cost="price",
            efficiency_store="round_trip_efficiency",
            standing_loss=1 - col("hourly_retention"),
            # PyPSA takes no standing loss from the starting level.
            state_of_charge_initial=col("initial_mwh") * col("hourly_retention"),
        )
        network.storage_units_t.state_of_charge_set = end_levels
        network.add("Load", loads.columns, bus=loads.columns, p_set=loads)
        if len(shunts):
            add("Load", shunts, "shunt" + col("bus"), bus="bus", p_set="shunt_mw")
        status = network.optimize(
            solver_name="highs", io_api="direct", solver_options={"output_flag": False}
        )
    assert status == ("ok", "optimal"), status
    prices = pl.from_pandas(network.buses_t.marginal_price).with_columns(
        trading_period=pl.Series(periods, dtype=pl.Int32)
    )
    fixed = (units["fixed_cost"] - units["offset_mw"] * units["price"]).sum() * len(periods)
    long = prices.unpivot(index="trading_period", variable_name="node", value_name="price")
    return network.objective + fixed, long
