"""Reserve, risks and sharing, worked on paper."""

import pytest
from made import generators
from paper import Cleared, buses, demand, line, link
from pytest import approx

FIR = {"reserve_class": "FIR"}


def risk(kind, island="system", **columns):
    return {"island": island, **FIR, "risk_kind": kind, **columns}


def reserve(offer, mw, price, **columns):
    return {"offer": offer, **FIR, "quantity_mw": float(mw), "price": float(price), **columns}


def one_island(risks, reserve_offers=None, big=None, other=None, load=150, **tables):
    """`big` offers 200 MW at 10, `other` 200 MW at 40, and `shed` 500 MW of reserve at 5."""
    return Cleared(
        buses=buses("A"),
        demand=demand(A=load),
        risks=risks,
        reserve_offers=reserve_offers or [reserve("shed", 500, 5, reserve_type="interruptible")],
        **generators(
            big=("A", [(200.0, 10.0)], big or {}),
            other=("A", [(200.0, 40.0)], other or {}),
            shed=("A", []),
        ),
        **tables,
    )


def test_the_risk_generator_bears_the_reserve_for_its_next_mw():
    unit = {"is_risk": True, "frequency_band_mw": 10.0, "secondary_ce_risk_mw": 4.0}
    got = one_island([risk("generator", factor=0.8, free_reserve_mw=6.0)], big=unit)
    assert got.reserve["shed"] == approx(0.8 * (150 + 10 - 4 - 6))
    assert (got.price["A"], got.reserve_price["system"]) == approx((10 + 0.8 * 5, 5))
    assert got.run["system_cost"] == approx(1500 + 600)


def test_a_generators_own_reserve_does_not_cover_it():
    offers = [reserve("big", 50, 0), reserve("shed", 100, 5, reserve_type="interruptible")]
    got = one_island([risk("generator")], offers, big={"is_risk": True})
    assert got.output == approx({"big": 100, "other": 50, "shed": 0})
    assert got.reserve_price["system"] == approx(30)


def test_a_secondary_offer_fails_with_its_primary():
    got = one_island(
        [risk("generator")], big={"is_risk": True}, other={"primary_offer": "big"}, load=250
    )
    assert (got.reserve["shed"], got.price["A"]) == approx((250, 45))


@pytest.mark.parametrize(("event", "cover"), [("CE", 250), ("ECE", 0)])
def test_a_group_fails_together_in_its_own_event(event, cover):
    members = [{"risk_group": "g", "event": event, "offer": name} for name in ("big", "other")]
    got = one_island([risk("generator")], load=250, risk_group_offers=members)
    assert got.reserve["shed"] == approx(cover)


def test_a_group_behind_a_line_risks_only_its_export():
    got = Cleared(
        buses=buses("AB"),
        branches=[line("BA")],
        demand=demand(A=30, B=100),
        risks=[risk("generator")],
        risk_group_offers=[{"risk_group": "g", "offer": "a"}],
        risk_group_branches=[{"risk_group": "g", "branch": "BA", "factor": -1.0}],
        reserve_offers=[reserve("shed", 500, 5, reserve_type="interruptible")],
        **generators(a=("A", [(200.0, 10.0)]), shed=("B", [])),
    )
    assert (got.reserve["shed"], got.price) == (approx(100), approx({"A": 10, "B": 15}))


@pytest.mark.parametrize("kind", ["spinning", "tailwater"])
def test_reserve_that_takes_capacity_is_priced_at_the_energy_forgone(kind):
    offers = [reserve("big", 100, 2, reserve_type=kind, capacity_factor=2.0)]
    got = one_island([risk("manual", manual_mw=40.0)], offers)
    assert got.output["big"] == approx(200 - 2 * 40)
    assert got.reserve_price["system"] == approx(2 + 2 * (40 - 10))


def test_spinning_reserve_needs_its_unit_to_run():
    got = one_island(
        [risk("manual", manual_mw=20.0)], [reserve("other", 100, 2, output_share=0.25)]
    )
    assert got.output["other"] == approx(80)
    assert got.reserve_price["system"] == approx(2 + 4 * (40 - 10))


def test_interruptible_load_is_at_most_what_its_bid_buys():
    got = one_island(
        [risk("manual", manual_mw=20.0)],
        bids=[{"bid": "shed", "node": "A"}],
        energy_bids=[{"bid": "shed", "quantity_mw": 50.0, "price": 7.0}],
    )
    assert (got.load["A"], got.reserve_price["system"]) == approx((170, 5 + 10 - 7))


def test_a_node_constraint_limits_reserve():
    got = one_island(
        [risk("manual", manual_mw=40.0)],
        [reserve("big", 100, 1), reserve("other", 100, 9)],
        node_constraints=[{"constraint_name": "k", "sense": "<=", "limit_mw": 15.0}],
        node_constraint_factors=[{"constraint_name": "k", "offer": "big", **FIR, "factor": 1.0}],
    )
    assert got.reserve == approx({"big": 15, "other": 25})


BLOCKS = [{"island": "system", **FIR, "quantity_mw": 50.0, "price": p} for p in (3000.0, 4000.0)]


@pytest.mark.parametrize(
    ("event", "mw", "price", "violation"),
    [
        ("CE", 520, 3000, 0),
        ("CE", 570, 4000, 0),
        ("CE", 610, 100_000, 10),
        ("ECE", 520, 800_000, 20),
    ],
)
def test_scarcity_blocks_serve_contingent_risks_then_comes_a_violation(event, mw, price, violation):
    got = one_island([risk("manual", manual_mw=mw, event=event)], reserve_scarcity=BLOCKS)
    assert (got.reserve_price["system"], got.run["violation_mw"]) == approx((price, violation))


def test_system_reserve_up_and_down():
    needs = [
        {"reserve_class": "FIR", "quantity_mw": 45.0, "load_share": 0.1},
        {"reserve_class": "lower", "direction": "down", "quantity_mw": 5.0},
    ]
    offers = [reserve("big", 100, 1), reserve("other", 100, 2, reserve_class="lower")]
    got = one_island([], offers, other={"min_mw": 20.0}, reserve_requirements=needs)
    assert got.output == approx({"big": 125, "other": 25, "shed": 0})
    assert got.reserve == approx({"big": 60, "other": 5})
    prices = dict(got.tables["reserve_prices"]["reserve_class", "price"].rows())
    assert prices == approx({"FIR": 1, "lower": 2 + 30})


def two_islands(risks, load, poles=None, north=None, prices=(20, 1), **tables):
    """The south's energy, at 10, serves the north's load. The north's own is at 40."""
    return Cleared(
        buses=[{"bus": "N", "island": "north"}, {"bus": "S", "island": "south"}],
        branches=[link(ends, 1000.0, **(poles or {})) for ends in ("SN", "NS")],
        demand=demand(N=load, S=500),
        risks=risks,
        reserve_offers=[
            reserve(name, 900, price, reserve_type="interruptible")
            for name, price in zip(("north shed", "south shed"), prices, strict=True)
        ],
        **generators(
            north=("N", [(900.0, 40.0)], north or {}),
            south=("S", [(2000.0, 10.0)]),
            **{"north shed": ("N", []), "south shed": ("S", [])},
        ),
        **tables,
    )


def test_the_hvdc_risk_is_the_flow_received_less_the_other_poles_cover():
    hvdc = risk("hvdc", "north", hvdc_cover_mw=100.0, modulation_mw=30.0)
    got = two_islands([hvdc], 300, poles={"loss_factor": 0.2})
    assert (got.flow["SN"], got.reserve["north shed"]) == approx((375, 300 - 100 + 30))
    assert got.price["N"] == approx(10 / 0.8 + 20)


@pytest.mark.parametrize(("load", "flow", "cover"), [(400, 400, 400 + 50), (90, 0, 0)])
def test_the_secondary_risk_lapses_when_the_hvdc_is_idle(load, flow, cover):
    """Importing saves 30 a MW, and costs 20 for each MW and for the stated 50: it pays past 100."""
    got = two_islands([risk("hvdc_secondary", "north", manual_mw=50.0)], load)
    assert (got.flow["SN"], got.reserve["north shed"]) == approx((flow, cover))


def test_the_secondary_risk_adds_a_generator_to_the_hvdc():
    unit = {"is_risk": True, "min_mw": 100.0}
    got = two_islands([risk("hvdc_secondary", "north", hvdc_cover_mw=60.0)], 400, north=unit)
    assert got.reserve["north shed"] == approx(100 + 300 - 60)


def sharing(**columns):
    zones = {"round_power_exit_mw": 190.0, "pole_minimum_mw": 35.0, "modulation_mw": 30.0}
    return [{**FIR, **zones, "forward_band_mw": 250.0, "reverse_band_mw": 250.0, **columns}]


def test_forward_sharing_stops_at_the_control_band():
    risks = [risk("manual", "north", manual_mw=300.0, sharing_factor=0.8)]
    got = two_islands(risks, 400, reserve_sharing=sharing())
    assert got.reserve == approx({"north shed": 300 - 0.8 * 220, "south shed": 220})


def test_shared_reserve_bears_the_loss_that_it_adds():
    """400 MW and 90 more both lie in the third segment, whose factor is 0.82247 × r × 10."""
    poles, factor = {"resistance_pu": 0.01}, 0.082247
    risks = [risk("manual", "north", manual_mw=90 * (1 - factor))]
    got = two_islands(risks, 400, poles, reserve_sharing=sharing())
    assert got.reserve == approx({"north shed": 0, "south shed": 90})
    assert got.reserve_price["south"] == approx(1)


def test_forward_sharing_competes_with_energy_for_the_link():
    """A MW of room is worth 30 to energy and 19 to reserve."""
    got = two_islands([risk("manual", "north", manual_mw=200.0)], 900, reserve_sharing=sharing())
    assert got.reserve["south shed"] == approx(1000 - 30 - 900)


@pytest.mark.parametrize(
    ("load", "round_power", "shared"),
    [
        (100, True, 220),
        (100, False, 100 - 65),
        (250, True, 250 - 65),
        (600, True, 220),
        (50, False, 0),
    ],
)
def test_reverse_sharing_depends_on_the_zone(load, round_power, shared):
    got = two_islands(
        [risk("manual", "south", manual_mw=300.0)],
        load,
        prices=(1, 2),
        reserve_sharing=sharing(round_power=round_power),
    )
    assert (got.flow["SN"], got.reserve["north shed"]) == approx((load, shared))


def test_the_flow_is_held_back_to_stay_in_a_better_zone():
    """At 200 MW only 135 can come back. Giving up 10 MW, for 300, wins 85 more worth 19 each."""
    risks = [risk("manual", "south", manual_mw=300.0)]
    got = two_islands(risks, 200, prices=(1, 20), reserve_sharing=sharing())
    assert (got.flow["SN"], got.reserve["north shed"], got.price["N"]) == approx((190, 220, 40))


@pytest.mark.parametrize(
    ("shares", "cleared"), [(True, {"south shed": 100}), (False, {"north shed": 140})]
)
def test_the_other_islands_free_reserve_counts_only_if_it_is_shared(shares, cleared):
    damping = {
        "island": "south",
        **FIR,
        "load_share": 0.1,
        "undamped_load_mw": 100.0,
        "limit_mw": 99.0,
    }
    got = two_islands(
        [risk("manual", "north", manual_mw=100.0)],
        400,
        reserve_sharing=sharing() if shares else [],
        shared_free_reserve=[damping],
    )
    assert got.reserve == approx({"north shed": 0, "south shed": 0} | cleared)
