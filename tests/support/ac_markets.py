"""Synthetic AC markets, and the network's equations in complex numbers to check their solutions."""

import cmath
import math
from collections import defaultdict

import numpy as np
import polars as pl
from benmore.models.ac import AcEngine, check_ac
from benmore.models.offer_formats import offer_pieces
from benmore.warehouse.readers import EXAMPLES_DIR, read_market
from made import made_market

WIDE = {"min_mvar": -900.0, "max_mvar": 900.0}


def ieee57(link=True):
    market = read_market(EXAMPLES_DIR / "ieee57-hvdc")
    in_service = (pl.col("kind") == "ac") | link
    return market.replace(branches=market["branches"].with_columns(in_service=in_service))


def ac_market(buses, **tables):
    """`made_market`, by default with voltages of 0.95 to 1.05 and wide reactive limits."""
    limits = {"min_voltage_pu": 0.95, "max_voltage_pu": 1.05}
    buses = [limits | ({"bus": bus} if isinstance(bus, str) else bus) for bus in buses]
    tables["offers"] = [WIDE | offer for offer in tables["offers"]]
    return made_market(buses=buses, **tables)


def line(name, start, end, **columns):
    return {"branch": name, "from_bus": start, "to_bus": end, "reactance_pu": 0.05} | columns


def solve(market, offer_format="step", explain=None):
    """The result tables, and with a reference to `explain` against, the explanation's too."""
    check_ac(market)
    engine = AcEngine(market, offer_pieces(market, offer_format))
    tables = engine.solve(market["demand"]["load_mw"].to_numpy())
    return tables | (engine.explain(explain) if explain else {})


def with_more_load(market, node, column, amount, period=1):
    demand = market["demand"]
    key = market["cases"].filter(trading_period=period).select(demand.columns[:3])
    more = key.with_columns(pl.lit(amount).alias(column), node=pl.lit(node))
    rows = pl.concat([demand, more], how="diagonal")
    return market.replace(demand=rows.group_by(demand.columns[:4], maintain_order=True).sum())


def net_cost(tables):
    runs = tables["clearing_runs"]
    return runs["system_cost"].sum() - runs["bid_value"].sum()


def worst_mismatch_mva(market, tables):
    """Kirchhoff's current law at every bus of a one-period market whose buses are its nodes."""
    base = market["cases"]["base_mva"][0]
    volts = {
        row["bus"]: cmath.rect(row["voltage_pu"], math.radians(row["angle_deg"]))
        for row in tables["bus_voltages"].to_dicts()
    }
    surplus = defaultdict(complex)
    for row in tables["dispatch"].to_dicts():
        surplus[row["node"]] += complex(row["generation_mw"], row["generation_mvar"])
    for row in market["demand"].to_dicts():
        surplus[row["node"]] -= complex(row["load_mw"], row["load_mvar"])
    for row in tables["converter_states"].to_dicts():
        surplus[row["bus"]] -= complex(row["load_mw"], row["load_mvar"])
    for row in market["buses"].to_dicts():
        shunt = complex(row["shunt_mw"], -row["shunt_mvar"])
        surplus[row["bus"]] -= shunt * abs(volts[row["bus"]]) ** 2
    for row in market["branches"].filter("in_service", kind="ac").to_dicts():
        for bus, power in zip(("from_bus", "to_bus"), end_powers(row, volts), strict=True):
            surplus[row[bus]] -= base * power
    return np.abs(list(surplus.values())).max()


def end_powers(branch, volts):
    ratio = cmath.rect(branch["tap_ratio"], math.radians(branch["shift_deg"]))
    near, far = volts[branch["from_bus"]] / ratio, volts[branch["to_bus"]]
    series = (near - far) / complex(branch["resistance_pu"], branch["reactance_pu"])
    charging = 0.5j * branch["charging_pu"]
    return (
        near * (series + charging * near).conjugate(),
        far * (charging * far - series).conjugate(),
    )


def worst_rebuilding_error(tables, constraints=True):
    """The greatest gap in the sums that explain prices, and the shadow prices of `constraints`."""
    period, product = "trading_period", pl.col("factor") * pl.col("resource_price")
    node, constraint = [period, "node"], [period, "constraint_kind", "constraint_name"]
    prices, parts = tables["nodal_prices"].drop_nulls("price"), tables["lmp_decomposition"]
    components = pl.sum_horizontal("energy", "loss", "congestion", "voltage")
    sums = (
        (prices, "price", parts, components, node),
        (prices, "price", tables["price_bonding_factors"], product, node),
        (parts, "congestion", tables["congestion_by_constraint"], pl.col("congestion"), node),
        (
            tables["binding_constraints"],
            "shadow_price",
            tables["shadow_price_factors"],
            product,
            constraint,
        ),
    )
    gaps = [0.0]
    for wholes, whole, terms, term, key in sums if constraints else sums[:-1]:
        both = wholes.join(terms.group_by(key).agg(total=term.sum()), on=key, how="left")
        gaps += (both["total"].fill_null(0.0) - both[whole]).abs().to_list()
    return np.max(gaps)


def random_day(seed, periods=4):
    """Every market rule on a lossless radial grid, where the AC and DC models must agree."""
    random = np.random.default_rng(seed)

    def near(value):
        return float(value * random.uniform(0.7, 1.3))

    units = {
        "coal": ("a", {"min_mw": near(20), "initial_mw": 60.0, "emission_t_per_mwh": 0.9}),
        "gas": ("b", {"offset_mw": 5.0, "fixed_cost": 70.0, "emission_t_per_mwh": 0.5}),
        "hydro": ("c", {"capacity_mw": near(90)}),
        "peaker": ("d", {"reserve_need_share": 0.1}),
    }
    units["coal"][1].update(ramp_up_mw_per_h=near(30), ramp_down_mw_per_h=near(30))
    tranches = [
        {
            "offer": name,
            "quantity_mw": near(60),
            "price": (p := near(price * k)),
            "end_price": p + rise,
        }
        for name, price, rise in (
            ("coal", 15, 0),
            ("gas", 40, 9),
            ("hydro", 8, 0),
            ("peaker", 90, 0),
        )
        for k in (1, 2)
    ]
    hours = range(1, periods + 1)
    return ac_market(
        ["a", "b", "c", {"bus": "d", "island": "far"}],
        periods=periods,
        minutes=30,
        case={"coupled": True, "carbon_price": 20.0, "carbon_quota_t_per_mwh": 0.4},
        branches=[
            line("ab", "a", "b"),
            line("bc", "b", "c", fixed_loss_mw=1.0),
            line("link", "c", "d", kind="hvdc", capacity_mw=near(50), loss_factor=0.02),
        ],
        branch_constraints=[{"constraint_name": "cut", "sense": "<=", "limit_mw": near(80)}],
        branch_constraint_factors=[{"constraint_name": "cut", "branch": "ab", "factor": 1.0}],
        node_constraints=[{"constraint_name": "pair", "sense": "<=", "limit_mw": near(150)}],
        node_constraint_factors=[
            {"constraint_name": "pair", "offer": "hydro", "factor": 1.0},
            {"constraint_name": "pair", "offer": "coal", "factor": 0.5},
            {"constraint_name": "pair", "offer": "hydro", "reserve_class": "raise", "factor": 1.0},
        ],
        demand=[
            {"trading_period": hour, "node": node, "load_mw": near(40) * random.uniform(0.5, 2)}
            for hour in hours
            for node in "abd"
        ],
        offers=[{"offer": name, "node": node} | more for name, (node, more) in units.items()]
        + [{"offer": "store", "node": "b"}]
        + [
            {"trading_period": hour, "offer": "sun", "node": "d", "max_mw": 15.0 * (hour - 1)}
            for hour in hours
        ],
        energy_offers=[
            *tranches,
            {"offer": "store", "quantity_mw": 20.0, "price": 3.0},
            {"offer": "sun", "quantity_mw": 35.0, "price": 0.0},
        ],
        bids=[{"bid": "store", "node": "b"}, {"bid": "mill", "node": "c"}],
        energy_bids=[
            {"bid": "store", "quantity_mw": 20.0, "price": 1.0},
            {"bid": "mill", "quantity_mw": near(30), "price": near(40)},
        ],
        energy_limits=[{"offer": "hydro", "max_mwh": near(20 * periods)}],
        storage=[
            {"storage": "store", "offer": "store", "bid": "store", "capacity_mwh": near(15)}
            | {"round_trip_efficiency": 0.9, "hourly_retention": 0.95, "final_mwh": 2.0}
        ],
        energy_scarcity=[{"load_share": 0.1, "price": near(90)}],
        reserve_requirements=[
            {"reserve_class": "raise", "quantity_mw": 10.0, "load_share": 0.1},
            {"reserve_class": "lower", "direction": "down", "quantity_mw": 8.0},
        ],
        reserve_offers=[
            {"offer": name, "reserve_class": kind, "quantity_mw": 25.0, "price": near(4)}
            | ({"output_share": 0.3} if name == "gas" else {})
            for name in units
            for kind in ("raise", "lower")
        ],
    )
