"""Which prices rest on a violation, which limits break, and which ramp limits bind."""

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.explain import explain
from benmore.models.perturbations import Noise
from benmore.models.tables.cases import DEFAULT_PENALTIES, PENALTIES
from benmore.models.tables.spec import CASE_KEY
from benmore.models.tables.violations import VIOLATIONS, violation_in_words
from benmore.warehouse.readers import read_market
from benmore.warehouse.schemas.validation import validate
from made import generators, made_market, values
from paper import Cleared, buses, demand, line

FORMATS = pytest.mark.parametrize("offer_format", ["step", "pwl"])


def flagged(tables):
    return set(tables["nodal_prices"].filter("on_penalty")["node"])


def in_words(tables):
    broken = validate(VIOLATIONS, tables["violations"])
    return [violation_in_words(*row) for row in broken["violation", "place", "violation_mw"].rows()]


@FORMATS
def test_only_the_prices_behind_a_full_line_rest_on_its_shortfall(offer_format):
    found = Cleared(
        offer_format,
        buses=buses("ab"),
        branches=[line("ab", capacity_mw=50.0)],
        demand=demand(a=10, b=70),
        **generators(hydro=("a", [(100, 20), (100, 40)])),
    )
    assert found.run["on_penalty"]
    assert flagged(found.tables) == {"b"}
    assert in_words(found.tables) == ["supply at b falls short by 20 MW"]


@FORMATS
def test_a_breach_whose_penalty_reaches_no_price_is_not_on_penalty(offer_format):
    found = Cleared(
        offer_format,
        buses=buses("a"),
        demand=demand(a=70),
        **generators(coal=("a", [(40, 90)], {"min_mw": 40.06}), gas=("a", [(50, 30), (50, 60)])),
    )
    assert found.run["violation_mw"] == pytest.approx(0.06)
    assert found.run["on_penalty"] is False
    assert in_words(found.tables) == ["coal is under its least output by 0.06 MW"]
    assert found.tables["violations"]["node"].to_list() == ["a"]


def test_a_penalty_under_the_dearest_offer_is_still_a_penalty():
    found = Cleared(
        buses=buses("a"),
        demand=demand(a=70),
        penalties=[{"violation": "bus_deficit", "price": 300.0}],
        **generators(gas=("a", [(50, 30), (50, 900)])),
    )
    assert (found.price["a"], found.run["on_penalty"]) == (300, True)


def test_a_scarcity_price_is_a_market_price():
    found = Cleared(
        buses=buses("a"),
        demand=demand(a=70),
        energy_scarcity=[{"load_share": 1.0, "price": 20_000.0}],
        **generators(gas=("a", [(50, 30)])),
    )
    assert (found.price["a"], found.run["on_penalty"]) == (20_000, False)


def test_a_reserve_price_can_rest_on_a_penalty_alone():
    found = Cleared(
        buses=buses("a"),
        demand=demand(a=20),
        reserve_requirements=[{"reserve_class": "fast", "quantity_mw": 25.0}],
        reserve_offers=[{"offer": "gas", "reserve_class": "fast", "quantity_mw": 10, "price": 1}],
        **generators(gas=("a", [(100, 30)])),
    )
    assert found.run["on_penalty"]
    assert flagged(found.tables) == set()
    assert found.tables["reserve_prices"]["price", "on_penalty"].rows() == [(100_000, True)]
    assert in_words(found.tables) == ["reserve of class fast falls short by 15 MW"]


def test_a_ramp_carries_a_penalty_into_a_period_that_breaks_nothing():
    """More load in hour 1 would let the unit reach more of hour 2's load, and save its penalty."""
    market = made_market(
        periods=3,
        case={"coupled": True},
        buses=buses("a"),
        demand=[
            {"node": "a", "load_mw": mw, "trading_period": period}
            for period, mw in enumerate([10.0, 50.0, 20.0], 1)
        ],
        penalties=[{"violation": "bus_deficit", "price": 1000.0}],
        **generators(coal=("a", [(100, 30)], {"ramp_up_mw_per_h": 15.0})),
    )
    tables = clear(market)
    assert tables["nodal_prices"]["price"].to_list() == pytest.approx([-940, 1000, 30])
    assert tables["clearing_runs"]["violation_mw", "on_penalty", "binding_ramps"].rows() == [
        (0, True, 0),
        (25, True, 1),
        (0, False, 0),
    ]


def test_a_bus_without_a_node_is_told_by_the_nearest():
    found = Cleared(
        buses=[{"bus": "a"}, {"bus": "b"}, {"bus": "c", "shunt_mw": 8.0}],
        nodes=[{"node": "farm"}, {"node": "town"}],
        node_buses=[{"node": "farm", "bus": "a"}, {"node": "town", "bus": "b"}],
        branches=[line("ab"), line("bc", capacity_mw=5.0)],
        demand=demand(town=10),
        **generators(gas=("farm", [(100, 30)])),
    )
    assert in_words(found.tables) == ["supply at bus c, near town falls short by 3 MW"]
    assert found.run["on_penalty"] is False


@pytest.mark.parametrize("network", ["dc", "ac"])
@pytest.mark.parametrize(("load", "binding"), [(45, 0), (70, 1)])
def test_a_ramp_limit_binds_once_the_cheap_unit_cannot_follow(network, load, binding):
    slow = {"initial_mw": 40.0, "ramp_up_mw_per_h": 10.0, "min_mvar": -50.0, "max_mvar": 50.0}
    market = made_market(
        buses=buses("ab", min_voltage_pu=0.9, max_voltage_pu=1.1),
        branches=[line("ab")],
        demand=demand(b=load),
        **generators(coal=("a", [(100, 30)], slow), gas=("a", [(100, 80)])),
    )
    tables = clear(market, network=network)
    assert tables["clearing_runs"]["on_penalty", "binding_ramps"].rows() == [(False, binding)]
    assert tables["nodal_prices"]["on_penalty"].to_list() == [False, False]


def test_a_real_deficit_is_named_by_its_node(shared_data):
    market = read_market(shared_data / "nz/nrss-2019-08-05/NRSS_20190805_1530.gdx")
    market = market.select(trading_period=34)
    tables = clear(market)
    assert flagged(tables) == {"GLN0331"}
    assert "supply at GLN0331 (bus 739) falls short by 78.61 MW" in in_words(tables)
    factors = explain(market)["price_bonding_factors"].filter(node="GLN0331")
    assert values(factors, "resource", "resource_kind") == {"GLN0331 (bus 739)": "violation"}


def test_the_flagged_prices_of_a_real_case_are_those_that_move_with_the_penalties(shared_data):
    market = read_market(shared_data / "nz/fp-2017-02-13/No_NMIR_TP20.gdx")
    stated = DEFAULT_PENALTIES | values(market["penalties"], "violation", "price")
    dearer = pl.DataFrame(
        {"violation": stated.keys(), "price": [1.001 * p for p in stated.values()]}
    )
    dearer = PENALTIES.conform(market["cases"].select(CASE_KEY).join(dearer, how="cross"))
    before, after = (
        clear(each, [Noise(draws=16, sigma=0.06)])["nodal_prices"].sort("draw", "node")
        for each in (market, market.replace(penalties=dearer))
    )
    moves = (after["price"] - before["price"]).abs() > 1e-5
    assert before["on_penalty"].to_list() == moves.to_list()
    assert before.filter("on_penalty").group_by("draw").len().rows() == [(16, 479)]
