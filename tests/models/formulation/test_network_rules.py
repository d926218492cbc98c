"""Flows, losses and limits, worked on paper."""

import math

import pytest
from made import generators
from paper import Cleared, buses, demand, line, link
from pytest import approx

CHEAP_AND_DEAR = generators(a=("A", [(500.0, 10.0)]), b=("B", [(500.0, 40.0)]))
# At 100 MW of capacity the three loss factors are 0.01 × (0.232575, 1, 1.767425).
LOSSY = {"capacity_mw": 100.0, "resistance_pu": 0.01, "loss_segments": 3}


def triangle(**columns):
    return [line("AB"), line("BC"), line("AC", **columns)]


def test_a_full_line_in_a_loop_gives_a_price_above_every_offer():
    """Two thirds of A's output and one third of B's take the direct line."""
    got = Cleared(
        buses=buses("ABC"),
        branches=triangle(capacity_mw=80.0),
        demand=demand(C=150),
        **CHEAP_AND_DEAR,
    )
    assert got.output == approx({"a": 90, "b": 60})
    assert got.price == approx({"A": 10, "B": 40, "C": 2 * 40 - 10})
    assert got.shadow == approx({"AB": 0, "BC": 0, "AC": 90})
    assert got.run["system_cost"] == approx(3300)


@pytest.mark.parametrize(
    ("sense", "factor", "limit"), [("<=", 1, 80), (">=", -1, -80), ("=", 2, 160)]
)
def test_a_branch_constraint_binds_like_a_capacity(sense, factor, limit):
    got = Cleared(
        buses=buses("ABC"),
        branches=triangle(),
        branch_constraints=[{"constraint_name": "k", "sense": sense, "limit_mw": limit}],
        branch_constraint_factors=[{"constraint_name": "k", "branch": "AC", "factor": factor}],
        demand=demand(C=150),
        **CHEAP_AND_DEAR,
    )
    assert got.price == approx({"A": 10, "B": 40, "C": 70})


def test_a_constraint_on_branches_out_of_service_does_not_apply():
    got = Cleared(
        buses=buses("ABC"),
        branches=triangle(in_service=False),
        branch_constraints=[{"constraint_name": "k", "sense": ">=", "limit_mw": 50}],
        branch_constraint_factors=[{"constraint_name": "k", "branch": "AC", "factor": 1}],
        demand=demand(C=150),
        **CHEAP_AND_DEAR,
    )
    assert (got.run["violation_mw"], got.flow) == (0, approx({"AB": 150, "BC": 150}))


def test_a_phase_shift_drives_flow_round_a_loop():
    got = Cleared(
        buses=buses("ABC"), branches=triangle(shift_deg=3.0), demand=demand(C=150), **CHEAP_AND_DEAR
    )
    assert got.flow["AC"] == approx(100 - 100 * math.radians(3) / 0.3)


def test_an_angle_limit_is_a_flow_limit():
    branches = [line("AB", max_angle_deg=math.degrees(0.05))]
    got = Cleared(buses=buses("AB"), branches=branches, demand=demand(B=80), **CHEAP_AND_DEAR)
    assert (got.flow["AB"], got.price["B"]) == approx((50, 40))


def test_no_power_flows_between_two_buses_of_zero_angle():
    got = Cleared(
        buses=buses("AB", zero_angle=True),
        branches=[line("AB")],
        demand=demand(B=80),
        **CHEAP_AND_DEAR,
    )
    assert got.output == approx({"a": 0, "b": 80})


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_losses_fall_on_the_receiving_end_and_fixed_losses_on_both(ends, ordered):
    loss = 31.01 * 0.00232575 + (50 - 31.01) * 0.01
    got = Cleared(
        case={"ordered_losses": ordered},
        buses=buses("AB"),
        branches=[line(ends, **LOSSY, fixed_loss_mw=2.0)],
        demand=demand(B=50 - loss - 1),
        **CHEAP_AND_DEAR,
    )
    assert (abs(got.flow[ends]), got.loss[ends], got.output["a"]) == approx((50, loss + 2, 51))
    assert got.price["B"] == approx(10 / 0.99)


@pytest.mark.parametrize("ordered", [True, False])
def test_a_full_lossy_line_has_the_price_gap_net_of_loss_as_its_shadow_price(ordered):
    got = Cleared(
        case={"ordered_losses": ordered},
        buses=buses("AB"),
        branches=[line("AB", **LOSSY)],
        demand=demand(B=150),
        **CHEAP_AND_DEAR,
    )
    assert (got.flow["AB"], got.shadow["AB"]) == approx((100, 40 * (1 - 0.01767425) - 10))


@pytest.mark.parametrize("lossy", [{"capacity_mw": 100.0}, LOSSY])
@pytest.mark.parametrize("ordered", [True, False])
def test_a_line_is_overloaded_when_that_is_the_cheapest_violation(lossy, ordered):
    got = Cleared(
        case={"ordered_losses": ordered},
        buses=buses("AB"),
        branches=[line("AB", **lossy)],
        penalties=[{"violation": "branch_flow", "price": 1000.0}],
        demand=demand(B=120),
        **generators(a=("A", [(500.0, 10.0)])),
    )
    assert got.run["violation_mw"] == approx(got.flow["AB"] - 100)
    assert got.price["B"] == approx(1010 / (1 - 0.01767425 * (lossy is LOSSY)))


def paid_to_run(branches, **case):
    """With a negative price, an LP would burn energy in flows and losses that cannot exist."""
    tables = generators(a=("A", [(500.0, -100.0)]))
    islands = [{"bus": "A", "island": "west"}, {"bus": "B", "island": "east"}]
    return Cleared(case=case, buses=islands, branches=branches, demand=demand(B=20), **tables)


@pytest.mark.parametrize(
    "branches",
    [
        [line("AB", **LOSSY)],
        [line("AB", **LOSSY, kind="hvdc")],
        [link("AB", **LOSSY), link("BA", **LOSSY)],
    ],
)
def test_at_a_negative_price_no_flow_circulates_and_no_loss_is_invented(branches):
    got = paid_to_run(branches)
    assert got.output["a"] == approx(20 / (1 - 0.00232575))
    assert got.price["B"] == approx(-100 / (1 - 0.00232575))


def test_vspds_rule_stops_circulation_but_lets_ac_segments_fill_out_of_order():
    got = paid_to_run([line("AB", **LOSSY)], ordered_losses=False)
    assert got.output["a"] == approx(20 / (1 - 0.01767425))
    links = paid_to_run([link("AB", **LOSSY), link("BA", **LOSSY)], ordered_losses=False)
    assert links.output["a"] == approx(20 / (1 - 0.00232575))


def test_a_node_on_two_buses_has_their_prices_by_its_shares():
    got = Cleared(
        buses=buses("AB"),
        nodes=[{"node": name} for name in ("A", "B", "both")],
        node_buses=[{"node": "A", "bus": "A"}, {"node": "B", "bus": "B"}]
        + [
            {"node": "both", "bus": bus, "share": share}
            for bus, share in (("A", 0.25), ("B", 0.75))
        ],
        demand=demand(both=100),
        **CHEAP_AND_DEAR,
    )
    assert got.output == approx({"a": 25, "b": 75})
    assert got.price["both"] == approx(0.25 * 10 + 0.75 * 40)
