"""Offers, bids, scarcity and dead nodes, worked on paper."""

import pytest
from benmore.models.clearing import clear
from made import generators, made_market, values
from paper import Cleared, buses, demand, line
from pytest import approx

SCARCITY = [{"load_share": 0.05, "price": 10_000.0}, {"load_share": 0.95, "price": 20_000.0}]


def one_bus(load, offer_format="step", units=None, **tables):
    units = units or {"cheap": ("A", [(100.0, 10.0)]), "dear": ("A", [(100.0, 40.0)])}
    return Cleared(
        offer_format, buses=buses("A"), demand=demand(A=load), **generators(**units), **tables
    )


def with_limits(load, cheap=None, dear=None, **tables):
    units = {
        "cheap": ("A", [(100.0, 10.0)], cheap or {}),
        "dear": ("A", [(100.0, 40.0)], dear or {}),
    }
    return one_bus(load, units=units, **tables)


@pytest.mark.parametrize(("load", "price"), [(0, 10), (99, 10), (100, 10), (101, 40), (200, 40)])
def test_on_a_boundary_the_price_is_that_of_the_last_mw_taken(load, price):
    assert one_bus(load).price["A"] == price


def test_where_less_load_would_break_a_limit_the_price_is_that_of_more():
    got = with_limits(50, dear={"min_mw": 50.0})
    assert (got.price["A"], got.run["violation_mw"]) == (10, 0)


def test_sloped_offers_clear_at_equal_marginal_cost():
    """10 + 0.2 a = 20 + 0.1 b, and a + b = 110."""
    units = {"a": ("A", [(100.0, 10.0, 30.0)]), "b": ("A", [(100.0, 20.0, 30.0)])}
    got = one_bus(110, units=units)
    assert (got.output, got.price["A"]) == (approx({"a": 70, "b": 40}), approx(24))
    assert got.run["system_cost"] == approx(70 * 17 + 40 * 22)


def test_ramp_limits_count_from_the_start_over_the_interval():
    up = {"initial_mw": 20.0, "ramp_up_mw_per_h": 60.0}
    assert with_limits(80, cheap=up, minutes=30).output == approx({"cheap": 50, "dear": 30})
    down = {"initial_mw": 90.0, "ramp_down_mw_per_h": 60.0}
    got = with_limits(80, dear=down, minutes=30)
    assert (got.output["dear"], got.price["A"]) == approx((60, 10))


def test_a_secondary_offer_shares_its_primarys_ramp():
    got = one_bus(
        100,
        units={
            "first": ("A", [(100.0, 10.0)], {"initial_mw": 20.0, "ramp_up_mw_per_h": 30.0}),
            "second": ("A", [(25.0, 5.0)], {"initial_mw": 10.0, "primary_offer": "first"}),
            "dear": ("A", [(100.0, 40.0)]),
        },
    )
    assert got.output == approx({"first": 35, "second": 25, "dear": 40})


def test_a_forecast_below_the_ramp_floor_violates_the_ramp():
    got = with_limits(80, cheap={"max_mw": 30.0, "initial_mw": 50.0, "ramp_down_mw_per_h": 5.0})
    assert (got.output["cheap"], got.run["violation_mw"], got.price["A"]) == approx((30, 15, 40))


def test_equal_offers_stay_where_they_started():
    units = {
        name: ("A", [(100.0, 10.0)], {"initial_mw": mw}) for name, mw in (("a", 30.0), ("b", 70.0))
    }
    got = one_bus(100, units=units, case={"movement_cost": 0.0005})
    assert got.output == approx({"a": 30, "b": 70})


def test_carbon_is_paid_above_the_quota_alone():
    rules = {"carbon_price": 50.0, "carbon_quota_t_per_mwh": 0.2}
    got = with_limits(150, {"emission_t_per_mwh": 1.0}, {"emission_t_per_mwh": 0.1}, case=rules)
    assert (got.price["A"], got.run["system_cost"]) == approx((50, 100 * 40 + 50 * 50))


def bidding(load, mw, price, **bid):
    tranche = {"bid": "mill", "quantity_mw": mw, "price": price}
    return one_bus(load, bids=[{"bid": "mill", "node": "A", **bid}], energy_bids=[tranche])


def test_a_bid_can_set_the_price():
    got = bidding(70, 50.0, 25.0)
    assert (got.load["A"], got.price["A"], got.run["bid_value"]) == approx((100, 25, 750))


def test_a_negative_bid_cuts_demand_above_its_price():
    got = bidding(130, -50.0, 25.0)
    assert (got.load["A"], got.price["A"]) == approx((100, 25))


@pytest.mark.parametrize(("value", "load", "price"), [(25.0, 120, 40), (20.0, 70, 10)])
def test_a_discrete_bid_clears_whole_or_not_at_all(value, load, price):
    """Its 50 MW cost 30 × 10 + 20 × 40, or 22 each."""
    got = bidding(70, 50.0, value, is_discrete=True)
    assert (got.load["A"], got.price["A"]) == approx((load, price))


def test_a_node_constraint_weighs_offers_and_bids():
    """cheap − bid ÷ 2 ≤ 30: a MW of the bid is half cheap and half dear, so worth taking at 26."""
    got = one_bus(
        70,
        bids=[{"bid": "mill", "node": "A"}],
        energy_bids=[{"bid": "mill", "quantity_mw": 20.0, "price": 26.0}],
        node_constraints=[{"constraint_name": "k", "sense": "<=", "limit_mw": 30.0}],
        node_constraint_factors=[
            {"constraint_name": "k", "offer": "cheap", "factor": 1.0},
            {"constraint_name": "k", "bid": "mill", "factor": -0.5},
        ],
    )
    assert got.output == approx({"cheap": 40, "dear": 50})


@pytest.mark.parametrize(("load", "price"), [(205, 10_000), (250, 20_000)])
def test_scarcity_blocks_are_shares_of_the_load(load, price):
    got = one_bus(load, energy_scarcity=SCARCITY)
    assert (got.price["A"], got.run["unserved_mw"], got.run["violation_mw"]) == (
        price,
        load - 200,
        0,
    )


def test_a_nodes_own_scarcity_block_overrides_the_general_one():
    own = {"node": "A", "tranche": 1, "quantity_mw": 60.0, "price": 3000.0}
    assert one_bus(250, energy_scarcity=[*SCARCITY, own]).price["A"] == 3000


@pytest.mark.parametrize(("load", "price"), [(230, 500_000), (-30, -500_000)])
def test_without_scarcity_blocks_an_imbalance_is_a_violation(load, price):
    got = one_bus(load)
    assert (got.price["A"], got.run["violation_mw"]) == (price, 30)


def pocket(node=None, neighbour=None, **rules):
    """Only 10 MW reach B's 25 MW. Its neighbour is C."""
    return Cleared(
        case={"shortfall_transfer": True, "shortfall_margin_mw": 0.5, **rules},
        buses=buses("ABC", electrical_island=1),
        nodes=[{"node": "A"}, {"node": "B", **(node or {})}, {"node": "C", **(neighbour or {})}],
        node_transfers=[{"node": "B", "to_node": "C"}],
        branches=[line("AB", capacity_mw=10.0), line("AC")],
        energy_scarcity=SCARCITY,
        demand=demand(B=25, C=40),
        **generators(a=("A", [(100.0, 10.0)])),
    )


def test_a_doubtful_shortfall_moves_to_the_neighbour_with_a_margin():
    got = pocket({"load_is_doubtful": True})
    assert (got.load, got.price["B"]) == (approx({"A": 0, "B": 9.5, "C": 55.5}), 10)


def test_a_shortfall_is_removed_but_not_moved_to_a_firm_neighbour():
    got = pocket({"load_is_doubtful": True}, {"load_is_firm": True})
    assert got.load == approx({"A": 0, "B": 9.5, "C": 40})


@pytest.mark.parametrize(
    ("node", "rules"),
    [
        ({}, {}),
        ({"load_is_doubtful": True, "load_is_firm": True}, {}),
        ({"load_is_doubtful": True}, {"shortfall_transfer": False}),
        ({"load_is_doubtful": True}, {"max_solves": 1}),
    ],
)
def test_any_other_shortfall_stands(node, rules):
    got = pocket(node, **rules)
    assert (got.load["B"], got.price["B"]) == (25, 20_000)


def dead_chain(load=0, **rules):
    """C's neighbour is B, and B's is A. Only A is live."""
    return Cleared(
        case=rules,
        buses=buses("A", electrical_island=1) + buses("BCD", electrical_island=0),
        node_transfers=[{"node": "C", "to_node": "B"}, {"node": "B", "to_node": "A"}],
        energy_scarcity=SCARCITY,
        demand=demand(A=95, C=load),
        **generators(a=("A", [(100.0, 10.0), (100.0, 40.0)]), dead=("B", [(100.0, 1.0)])),
    )


def test_a_dead_node_takes_its_price_along_the_chain_or_has_zero():
    got = dead_chain(price_transfer=True)
    assert got.price == {"A": 10, "B": 10, "C": 10, "D": 0}
    lenders = values(got.tables["nodal_prices"], "node", "price_from")
    assert lenders == {"A": None, "B": "A", "C": "B", "D": None}
    assert dead_chain().price == {"A": 10, "B": 0, "C": 0, "D": 0}


def test_a_dead_nodes_load_moves_to_the_first_live_node_along_the_chain():
    got = dead_chain(20, shortfall_transfer=True, shortfall_margin_mw=0.5, price_transfer=True)
    assert (got.load["A"], got.load["C"], got.price["C"]) == approx((115, 0, 40))


def test_elsewhere_a_lone_bus_has_no_price_and_a_lone_load_the_penalty():
    got = Cleared(buses=buses("ABC"), demand=demand(A=5, C=7), **generators(a=("A", [(9.0, 10.0)])))
    assert (got.price, got.run["violation_mw"]) == ({"A": 10, "B": None, "C": 500_000}, 7)


def test_a_case_that_fails_gets_no_prices_and_the_others_go_on():
    market = made_market(
        periods=2,
        buses=buses("A"),
        demand=demand(A=5),
        offers=[
            {"offer": "a", "node": "A", "trading_period": 1, "offset_mw": 3.0, "max_mw": 2.0},
            {"offer": "a", "node": "A", "trading_period": 2},
        ],
        energy_offers=[{"offer": "a", "quantity_mw": 9.0, "price": 10.0}],
    )
    tables = clear(market)
    assert values(tables["clearing_runs"], "trading_period", "status") == {
        1: "infeasible",
        2: "optimal",
    }
    assert values(tables["nodal_prices"], "trading_period", "price") == {2: 10}
