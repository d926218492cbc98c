"""Bus prices, constraints, reserve cover and costs, worked on paper."""

import pytest
from benmore.models.clearing import clear
from benmore.models.perturbations import Ladder, Noise
from benmore.models.tables.details import DETAIL_TABLES
from benmore.models.tables.spec import RUN_KEY
from made import generators, made_market
from paper import Cleared, buses, demand, line, link
from pytest import approx

FIR = {"reserve_class": "FIR"}
SHED = {"offer": "shed", **FIR, "reserve_type": "interruptible", "quantity_mw": 500.0, "price": 5.0}


def rows(got, table):
    return [approx(row) for row in got.tables[table].drop(RUN_KEY).rows()]


def two_buses(**tables):
    """B takes 100 MW. Energy costs 10 at A and 40 at B."""
    units = generators(a=("A", [(200.0, 10.0)]), b=("B", [(200.0, 40.0)]))
    return {
        "buses": buses("AB"),
        "branches": [line("AB")],
        "demand": demand(B=100),
        **units,
    } | tables


def test_constraints_have_their_sums_and_the_saving_from_a_higher_limit():
    got = Cleared(
        **two_buses(
            branch_constraints=[
                {"constraint_name": "tight", "sense": "<=", "limit_mw": 120.0},
                {"constraint_name": "loose", "sense": ">=", "limit_mw": 5.0},
            ],
            branch_constraint_factors=[
                {"constraint_name": name, "branch": "AB", "factor": factor}
                for name, factor in (("tight", 2.0), ("loose", 1.0))
            ],
        )
    )
    assert rows(got, "constraint_results") == [
        ("branch_constraint", "tight", 120, "<=", 120, (40 - 10) / 2),
        ("branch_constraint", "loose", 60, ">=", 5, 0),
    ]
    assert rows(got, "bus_prices") == [
        ("A", "system", 10, 0, 60, 0, 0),
        ("B", "system", 40, 100, 40, 0, 0),
    ]


@pytest.mark.parametrize(("limit", "value", "price"), [(30.0, 30, -30), (210.0, 100, -700_000)])
def test_a_floor_on_an_offer_costs_its_margin_and_then_its_penalty(limit, value, price):
    got = Cleared(
        **two_buses(
            node_constraints=[{"constraint_name": "k", "sense": ">=", "limit_mw": limit}],
            node_constraint_factors=[{"constraint_name": "k", "offer": "b", "factor": 1.0}],
            penalties=[{"violation": "bus_surplus", "price": 900_000.0}],
        )
    )
    assert rows(got, "constraint_results") == [("node_constraint", "k", value, ">=", limit, price)]
    assert got.run["penalty_cost"] == approx(700_000 * (limit - value))


def test_a_deficit_is_divided_among_the_nodes_at_its_bus_after_their_own_blocks():
    got = Cleared(
        buses=buses("A"),
        nodes=[{"node": name} for name in "XY"],
        node_buses=[{"node": name, "bus": "A"} for name in "XY"],
        demand=demand(X=100, Y=50),
        energy_scarcity=[{"node": "X", "load_share": 0.2, "price": 9000.0}],
        **generators(a=("Y", [(120.0, 10.0)])),
    )
    assert rows(got, "bus_prices") == [("A", "system", 500_000, 150, 120, 30, 0)]
    assert rows(got, "node_imbalances") == [("X", 20 + 5, 0), ("Y", 5, 0)]
    assert got.run["net_benefit"] == approx(-120 * 10 - 10 * 500_000)


def test_a_group_sets_the_risk_with_its_members_output_and_bands():
    band = {"frequency_band_mw": 7.0}
    got = Cleared(
        buses=buses("A"),
        demand=demand(A=250),
        risks=[{"island": "system", **FIR, "risk_kind": "generator", "free_reserve_mw": 30.0}],
        risk_group_offers=[{"risk_group": "g", "offer": name} for name in "ab"],
        reserve_offers=[SHED],
        **generators(a=("A", [(200.0, 10.0)], band), b=("A", [(200.0, 40.0)]), shed=("A", [])),
    )
    assert rows(got, "reserve_cover") == [("system", "FIR", 227, 0, 0, 0, 0, 0)]
    assert rows(got, "risk_setters") == [
        ("system", "FIR", "generator", "CE", "group g", 250, 0, 7, 30, 227, 0, 5)
    ]


def test_the_hvdc_risk_takes_scarcity_blocks_and_then_a_deficit():
    hvdc = {"risk_kind": "hvdc", "hvdc_cover_mw": 100.0, "modulation_mw": 30.0}
    got = Cleared(
        buses=[{"bus": "N", "island": "north"}, {"bus": "S", "island": "south"}],
        branches=[link("SN", 1000.0, loss_factor=0.2)],
        demand=demand(N=640),
        risks=[{"island": "north", **FIR, **hvdc}],
        reserve_offers=[SHED],
        reserve_scarcity=[{"island": "north", **FIR, "quantity_mw": 50.0, "price": 3000.0}],
        **generators(a=("S", [(900.0, 10.0)]), shed=("N", [])),
    )
    assert rows(got, "risk_setters") == [
        ("north", "FIR", "hvdc", "CE", "link", 640, 0, 30, 100, 500, 50, 100_000)
    ]
    assert rows(got, "reserve_cover")[0] == ("north", "FIR", 640 + 30 - 100 - 50, 20, 0, 0, 0, 0)


def test_each_period_of_a_coupled_day_has_its_own_hourly_figures():
    loads = [
        {"trading_period": p, "node": "B", "load_mw": mw} for p, mw in ((1, 100.0), (2, 250.0))
    ]
    got = clear(made_market(periods=2, case={"coupled": True}, **two_buses(demand=loads)))
    assert got["bus_prices"]["price"].to_list() == approx([10, 10, 40, 40])
    assert got["clearing_runs"]["net_benefit"].to_list() == approx([-1000, -2000 - 50 * 40])


@pytest.mark.parametrize("draws", [Noise(draws=1), Ladder()])
def test_draws_have_no_details(draws):
    got = clear(made_market(**two_buses()), [draws])
    assert len(got["nodal_prices"]) and not any(len(got[table.name]) for table in DETAIL_TABLES)


@pytest.mark.parametrize(("offer", "saving"), [("a", 40 - 10), ("c", 0)])
def test_a_limit_of_zero_is_worth_what_easing_it_saves(offer, saving):
    units = generators(a=("A", [(200.0, 10.0)]), b=("B", [(200.0, 40.0)]), c=("A", [(200.0, 90.0)]))
    got = Cleared(
        **two_buses(
            node_constraints=[{"constraint_name": "k", "sense": "<=", "limit_mw": 0.0}],
            node_constraint_factors=[{"constraint_name": "k", "offer": offer, "factor": 1.0}],
            **units,
        )
    )
    assert rows(got, "constraint_results") == [("node_constraint", "k", 0, "<=", 0, saving)]
