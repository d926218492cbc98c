"""Explanations of AC prices, against finite differences and calculations on paper."""

import polars as pl
import pytest
from ac_markets import (
    ac_market,
    ieee57,
    line,
    net_cost,
    random_day,
    solve,
    with_more_load,
    worst_rebuilding_error,
)
from made import generators, values
from pytest import approx

UNITY = {"min_mvar": None, "max_mvar": None}


def congested57(link=True):
    market = ieee57(link)
    tight = pl.when(pl.col("branch") == "line8_9").then(250.0).otherwise("capacity_mw")
    return market.replace(branches=market["branches"].with_columns(capacity_mw=tight))


def components(tables, node):
    return tables["lmp_decomposition"].filter(node=node).row(0, named=True)


def factors(tables, node, period=1):
    own = tables["price_bonding_factors"].filter(node=node, trading_period=period)
    rows = own.group_by("resource", "resource_period").agg(pl.col("factor").sum()).iter_rows()
    return {(name, when): factor for name, when, factor in rows if abs(factor) > 1e-5}


@pytest.mark.parametrize("link", [False, True])
@pytest.mark.parametrize("reference", ["node", "load-weighted"])
def test_components_and_factors_rebuild_the_prices(link, reference):
    tables = solve(congested57(link), explain=reference)
    assert worst_rebuilding_error(tables) < 1e-4
    parts, prices = tables["lmp_decomposition"], tables["nodal_prices"]
    for term in ("loss", "congestion", "voltage"):
        assert parts[term].abs().max() > 0.1
    weights = (prices["node"] == "1") * 1.0 if reference == "node" else prices["load_mw"]
    assert parts["energy"].to_numpy() == approx(prices["price"].dot(weights) / weights.sum())
    assert set(parts["reference_node"]) == {"1" if reference == "node" else None}


@pytest.mark.parametrize("seed", range(4))
def test_they_rebuild_the_prices_of_a_coupled_day(seed):
    market = random_day(seed)
    lossy = market.replace(branches=market["branches"].with_columns(resistance_pu=0.02))
    tables = solve(lossy, ("step", "pwl")[seed % 2], explain="node")
    assert worst_rebuilding_error(tables) < 1e-4
    links = tables["price_bonding_factors"]
    assert (links["resource_period"] != links["trading_period"]).any()


@pytest.mark.parametrize("link", [False, True])
def test_factors_are_the_change_in_dispatch(link):
    market = congested57(link)
    tables = solve(market, explain="node")
    for node in ("9", "31"):
        more, less = (
            values(
                solve(with_more_load(market, node, "load_mw", d))["dispatch"],
                "offer",
                "generation_mw",
            )
            for d in (0.01, -0.01)
        )
        moves = {(offer, 1): (more[offer] - less[offer]) / 0.02 for offer in more}
        moves = {key: move for key, move in moves.items() if abs(move) > 1e-4}
        assert factors(tables, node) == approx(moves, abs=1e-3)


def test_the_loss_term_on_paper():
    # A resistive line from a bus at 1 pu: P = V·(1 − V)/r arrives, so d(sent)/dP = 1/√(1 − 4rP).
    market = ac_market(
        [{"bus": "a", "max_voltage_pu": 1.0}, "b"],
        nodes=[{"node": "a", "is_reference": True}, {"node": "b"}],
        branches=[line("ab", "a", "b", resistance_pu=0.04, reactance_pu=0.0)],
        demand=[{"node": "b", "load_mw": 100.0}],
        **generators(gas=("a", [(400, 50)])),
    )
    parts = components(solve(market, explain="node"), "b")
    found = [parts[term] for term in ("energy", "loss", "congestion", "voltage")]
    assert found == approx([50, 50 / (1 - 0.16) ** 0.5 - 50, 0, 0], abs=1e-6)


def windy_spur(limit=1.05):
    """Wind's export raises the voltage, most of all at a village beyond it with a capacitor."""
    return ac_market(
        [
            {"bus": "city", "min_voltage_pu": 1.0, "max_voltage_pu": 1.0},
            {"bus": "farm", "max_voltage_pu": 1.2},
            {"bus": "village", "shunt_mvar": 8.0, "max_voltage_pu": limit},
        ],
        nodes=[{"node": "city", "is_reference": True}, {"node": "farm"}, {"node": "village"}],
        branches=[
            line("export", "farm", "city", resistance_pu=0.06, reactance_pu=0.1),
            line("spur", "farm", "village", resistance_pu=0.06, reactance_pu=0.1),
        ],
        demand=[{"node": "city", "load_mw": 300.0}, {"node": "village", "load_mw": 2.0}],
        **generators(wind=("farm", [(200, 0)], UNITY), gas=("city", [(400, 50)])),
    )


def test_a_voltage_limit_gives_a_negative_price_next_to_free_generation():
    market = windy_spur()
    tables = solve(market, explain="node")
    prices, village = values(tables["nodal_prices"], "node", "price"), components(tables, "village")
    assert (prices["farm"], prices["city"]) == approx((0, 50), abs=1e-6)
    more, less = (
        net_cost(solve(with_more_load(market, "village", "load_mw", d))) for d in (0.01, -0.01)
    )
    assert prices["village"] == approx((more - less) / 0.02, abs=1e-2)
    assert prices["village"] < -40
    assert village["voltage"] < -80 and village["congestion"] == approx(0, abs=1e-6)
    moves = factors(tables, "village")
    assert moves["wind", 1] > 1.5 and moves["gas", 1] == approx(prices["village"] / 50)
    assert worst_rebuilding_error(tables) < 1e-4

    limit = tables["binding_constraints"].filter(constraint_name="village").row(0, named=True)
    cost = (net_cost(solve(windy_spur(1.0499))) - net_cost(solve(windy_spur(1.0501)))) / 0.02
    assert (limit["constraint_kind"], limit["shadow_price"]) == (
        "max_voltage",
        approx(cost, rel=1e-4),
    )
    assert solve(windy_spur(1.2))["nodal_prices"]["price"].min() > 30


def one_bus_day(loads, **tables):
    return ac_market(
        ["a"],
        periods=len(loads),
        case={"coupled": True},
        demand=[{"trading_period": i, "node": "a", "load_mw": mw} for i, mw in enumerate(loads, 1)],
        **tables,
    )


def test_a_ramp_limit_ties_two_hours():
    units = generators(
        base=("a", [(100, 10)]), coal=("a", [(300, 30)], {"ramp_down_mw_per_h": 50.0})
    )
    tables = solve(one_bus_day([250.0, 150.0], **units), explain="node")
    assert tables["nodal_prices"]["price"].to_list() == approx([50, 10])
    assert factors(tables, "a") == approx({("coal", 1): 1, ("coal", 2): 1, ("base", 2): -1})
    assert tables["binding_constraints"].rows() == [(2, "ramp", "coal", approx(20))]


def test_storage_carries_its_retention_into_the_factors():
    market = one_bus_day(
        [50.0, 150.0, 10.0],
        offers=[{"offer": "gas", "node": "a"}, {"offer": "store", "node": "a"}],
        energy_offers=[
            {"trading_period": hour, "offer": "gas", "quantity_mw": 400.0, "price": price}
            for hour, price in ((1, 10.0), (2, 15.0), (3, 100.0))
        ]
        + [{"offer": "store", "quantity_mw": 200.0, "price": 2.0}],
        bids=[{"bid": "store", "node": "a"}],
        energy_bids=[{"bid": "store", "quantity_mw": 340.0, "price": 0.0, "trading_period": 1}],
        storage=[
            {"storage": "store", "offer": "store", "bid": "store", "capacity_mwh": 900.0}
            | {"hourly_retention": 0.5}
        ],
    )
    tables = solve(market, explain="node")
    assert tables["nodal_prices"]["price"][2] == approx(2 + 10 / 0.25)
    assert factors(tables, "a", 3) == approx({("store", 3): 1, ("store", 1): -4, ("gas", 1): 4})
    kinds = tables["price_bonding_factors"].filter(trading_period=3)["resource_kind"]
    assert set(kinds) == {"storage_offer", "storage_bid", "energy_offer"}


def test_an_energy_limit_flattens_the_price():
    units = generators(hydro=("a", [(200, 5)]), gas=("a", [(400, 20, 60)]))
    market = one_bus_day(
        [150.0, 250.0], energy_limits=[{"offer": "hydro", "max_mwh": 200.0}], **units
    )
    tables = solve(market, explain="node")
    assert tables["nodal_prices"]["price"].to_list() == approx([30, 30])
    shares = {("gas", 1): 0.5, ("gas", 2): 0.5, ("hydro", 1): 0.5, ("hydro", 2): -0.5}
    assert factors(tables, "a") == approx(shares)
    assert tables["binding_constraints"].rows() == [(1, "energy_limit", "hydro", approx(25))]


def test_a_price_at_the_end_of_a_tranche_is_rebuilt_and_marked_as_not_unique():
    units = generators(gas=("a", [(100, 10), (100, 50), (100, 70)]))
    tables = solve(one_bus_day([100.0, 150.0], **units), explain="node")
    assert 10 <= tables["nodal_prices"]["price"][0] <= 50
    assert tables["price_ranges"]["price_low"].to_list() == [None, approx(50)]
    assert worst_rebuilding_error(tables) < 1e-4


def test_twin_lines_share_the_congestion():
    twins = [line(name, "a", "b", resistance_pu=0.01, capacity_mw=40.0) for name in "xy"]
    market = ac_market(
        ["a", "b"],
        branches=twins,
        demand=[{"node": "b", "load_mw": 150.0}],
        **generators(cheap=("a", [(400, 10)]), dear=("b", [(400, 50)])),
    )
    tables = solve(market, explain="node")
    assert worst_rebuilding_error(tables) < 1e-4
    parts = tables["congestion_by_constraint"].filter(node="a")
    assert parts["shift_factor"].to_list() == approx([-0.5, -0.5], abs=1e-3)


@pytest.mark.parametrize(("capacity", "dear"), [(80.0, 50), (300.0, 50), (80.0, 10)])
def test_prices_across_a_link_between_two_ac_grids(capacity, dear):
    market = ac_market(
        ["a", "b"],
        nodes=[{"node": "a", "is_reference": True}, {"node": "b"}],
        branches=[line("link", "a", "b", kind="hvdc", capacity_mw=capacity, resistance_pu=0.02)],
        converters=[{"branch": "link", "bus": b, "commutation_resistance_pu": 0.05} for b in "ab"],
        demand=[{"node": node, "load_mw": 100.0} for node in "ab"],
        **generators(cheap=("a", [(400, 10)]), dear=("b", [(400, dear)])),
    )
    tables = solve(market, explain="node")
    assert worst_rebuilding_error(tables) < 1e-3
    sent = tables["branch_flows"]["flow_mw"][0] / 100
    assert components(tables, "b")["loss"] == approx(10 / (1 - 0.04 * sent / 1.1**2) - 10, abs=1e-3)
