"""The rules of 23 June 2026, each on a case worked on paper. No official result is at hand."""

import pytest
from benmore.models.clearing import clear
from benmore.models.explain import explain
from made import generators, made_market, values
from made_gdx import cleared, frame, read, v5, v5_tranche, v5_unit

BEFORE, FIRST_DAY = "2026-06-22", "2026-06-23"
ONE_BUS = [{"bus": "a"}]


def load(mw, node="a"):
    return [{"node": node, "load_mw": mw}]


def output(results):
    return values(results["dispatch"], "offer", "generation_mw")


@pytest.mark.parametrize(
    ("limits", "big_mw"),
    [
        ({}, 90),
        ({"capacity_mw": 220}, 80),
        ({"max_mw": 120}, 60),
        ({"initial_mw": 10, "ramp_up_mw_per_h": 60}, 40),
    ],
)
def test_equal_prices_at_one_bus_clear_in_proportion_to_what_each_can_give(limits, big_mw):
    """After big's first 20 MW, 120 MW is shared by small's 100 and what is left to big of 300."""
    market = made_market(
        case={"tie_break_cost": 1e-4},
        buses=ONE_BUS,
        demand=load(140),
        **generators(big=("a", [(20, 1), (300, 30)], limits), small=("a", [(100, 30)])),
    )
    results = clear(market)
    assert output(results) == pytest.approx({"big": 20 + big_mw, "small": 120 - big_mw})
    assert results["nodal_prices"]["price"].item() == pytest.approx(30, abs=1e-5)
    assert results["clearing_runs"]["system_cost", "violation_mw"].row(0) == (20 + 120 * 30, 0)


def test_a_tie_break_gives_way_to_a_real_cost():
    """Every MW from `risky` needs a MW of reserve at one cent."""
    market = made_market(
        case={"tie_break_cost": 1e-4},
        buses=ONE_BUS,
        demand=load(80),
        reserve_offers=[il("spare", 0.01)],
        risks=[risk("generator")],
        **generators(
            risky=("a", [(100, 30)], {"is_risk": True}), safe=("a", [(100, 30)]), spare=("a", [])
        ),
    )
    assert output(clear(market)) == pytest.approx({"risky": 0, "safe": 80, "spare": 0})


def il(offer, price, mw=1000):
    kind = {"reserve_class": "FIR", "reserve_type": "interruptible"}
    return {"offer": offer, "quantity_mw": mw, "price": price, **kind}


def risk(kind, island="system", **more):
    return {"island": island, "reserve_class": "FIR", "risk_kind": kind, **more}


@pytest.mark.parametrize(
    ("paired", "bid_price", "bought", "generated"),
    [(False, 70, 30, 30), (True, 70, 0, 30), (True, 100, 30, 0)],
)
def test_a_battery_takes_its_better_mode(paired, bid_price, bought, generated):
    """At $50 it gains $30 a MWh by generating, and $20 or $50 by charging."""
    market = made_market(
        buses=ONE_BUS,
        nodes=[{"node": name} for name in ("a", "in", "out")],
        node_buses=[{"node": name, "bus": "a"} for name in ("a", "in", "out")],
        demand=load(100),
        bids=[{"bid": "charge", "node": "in"}],
        energy_bids=[{"bid": "charge", "quantity_mw": 30, "price": bid_price}],
        batteries=[{"load_node": "in", "generation_node": "out"}] * paired,
        **generators(gas=("a", [(500, 50)]), discharge=("out", [(30, 20)])),
    )
    results = clear(market)
    assert results["bid_dispatch"]["load_mw"].item() == pytest.approx(bought)
    assert output(results)["discharge"] == pytest.approx(generated)
    assert results["nodal_prices"]["price"].to_list() == pytest.approx([50] * 3)


@pytest.mark.parametrize(("pooled", "price"), [(False, 2 * 3500), (True, 3000)])
def test_generator_risks_pool_their_scarcity_blocks(pooled, price):
    """Two 100 MW units are each 70 MW short. Alone, each is in its second 50 MW block and both
    pay. Pooled, 70 MW is bought once from two first blocks.
    """
    unit = ("a", [(100, 10)], {"is_risk": True, "min_mw": 100})
    market = made_market(
        case={"pooled_cover": pooled},
        buses=ONE_BUS,
        demand=load(250),
        risks=[risk("generator")],
        reserve_offers=[il("gas", 5, mw=30)],
        reserve_scarcity=[
            {"island": "system", "reserve_class": "FIR", "quantity_mw": 50, "price": price}
            for price in (3000, 3500)
        ],
        **generators(one=unit, two=unit, gas=("a", [(100, 50)])),
    )
    assert clear(market)["reserve_prices"]["price"].item() == pytest.approx(price)


def shed(offer, price):
    return [(offer, "FIR", "ILRO", "t1", *row) for row in (("limitMW", 500), ("price", price))]


def fast_prices(frames):
    prices = clear(read(frames))["reserve_prices"].filter(reserve_class="FIR")
    return values(prices, "island", "price")


@pytest.mark.parametrize(("day", "south"), [(BEFORE, 8), (FIRST_DAY, 0)])
def test_an_island_with_no_reserve_is_priced_by_its_own_risks(day, south):
    """The south has no reserve and no risk. A MW there would save the north 0.8 × $10."""
    manual = [("adjustFactor", 1), ("minRisk", 100), ("sharingEffectiveFactor", 0.8)]
    sharing = [("sharingFIR", 1), ("roundPwrFIR", 1), ("forwardHVDCcontrolBand", 200)]
    frames = v5(
        day,
        NodeParameter=[("HAY", "demand", 200)],
        RiskParameter=[("NI", "FIR", "manual", *row) for row in manual],
        ReserveSharing=sharing,
        ReserveOffer=shed("GAS", 10),
    )
    assert fast_prices(frames) == pytest.approx({"NI": 10, "SI": south}, abs=1e-3)


@pytest.mark.parametrize(("day", "reserve_mw"), [(BEFORE, 0), (FIRST_DAY, 100 - 15 - 25)])
def test_a_link_risk_has_parameters_of_its_own(day, reserve_mw):
    """GAS's 100 MW reach HAY over one line. Free reserve covers 15 MW, and 25 MW is secondary."""
    line = [("forwardCap", 500), ("backwardCap", 500), ("susceptance", -10)]
    frames = v5(
        day,
        BusIsland=[("3", "NI")],
        BusElectricalIsland=[("3", 1)],
        BranchDefn=[("SPUR", "1", "3")],
        BranchParameter=[("SPUR", *row) for row in line],
        Parameter=[("CommRiskDoRiskAdjustment", 1)],
        OfferNode=[("MILL", "HAY")],
        OfferParameter=[("GAS", "ACSecondaryCERiskMW", 25)],
        ReserveOffer=shed("MILL", 4),
        RiskGroup=[("export", "GAS", "ACCELink")],
        RiskGroupBranch=[("export", "SPUR", "ACCELink", -1)],
        RiskParameter=[
            ("NI", "FIR", "ACCELink", "adjustFactor", 1),
            ("NI", "FIR", "ACCELink", "freeReserve", 15),
            ("NI", "FIR", "genRisk", "adjustFactor", 1),
        ],
    )
    for name in ("i_dateTimeNodeBus", "i_dateTimeNodeBusAllocationFactor"):
        rows = frames[name].rows()
        frames[name] = frame([(*r[:3], "3" if r[2] == "GAS" else r[3], r[4]) for r in rows])
    results = clear(read(frames))
    assert results["reserve_dispatch"]["reserve_mw"].item() == pytest.approx(reserve_mw)
    price = values(results["nodal_prices"], "node", "price")
    assert (price["GAS"], price["HAY"]) == pytest.approx((50, 54 if reserve_mw else 50))


def test_ties_are_broken_from_the_first_day():
    def twins(day):
        return v5(
            day,
            OfferNode=[("TWIN", "GAS")],
            OfferParameter=v5_unit("TWIN", 0),
            EnergyOffer=v5_tranche("TWIN", 125, 50),
        )

    assert read(twins(BEFORE))["cases"]["tie_break_cost"].item() == 0
    shares = cleared(twins(FIRST_DAY), "dispatch", "offer", "generation_mw")
    assert shares == pytest.approx({"HYDRO": 400, "GAS": 80, "TWIN": 20})
    factors = explain(read(twins(FIRST_DAY)))["price_bonding_factors"].filter(node="HAY")
    assert values(factors, "resource", "factor") == pytest.approx({"GAS": 0.8, "TWIN": 0.2})


def with_battery(day, load_node, node, trader="trader", matched=True):
    """It would generate 30 MW at $20, and give reserve at $1 that otherwise costs $10."""
    frames = v5(
        day,
        NodeBus=[(load_node, "1"), (node, "1")],
        NodeBusAllocationFactor=[(load_node, "1", 1), (node, "1", 1)],
        OfferNode=[(load_node, load_node), (node, node)],
        OfferTrader=[(load_node, trader), (node, "trader")],
        OfferParameter=v5_unit(node, 0),
        EnergyOffer=v5_tranche(node, 30, 20),
        ReserveOffer=shed(load_node, 1) + shed("GAS", 10),
        RiskParameter=[("NI", "FIR", "manual", *r) for r in (("adjustFactor", 1), ("minRisk", 20))],
    )
    stem = frames["i_dateTimeTradePeriodMap"].row(0)[:2]
    return frames | {"i_busUnitAndKey3Match": frame([(*stem, load_node, node)] * matched)}


@pytest.mark.parametrize(
    ("frames", "reserve_price"),
    [
        (with_battery(FIRST_DAY, "BAT99", "BAT0"), 10),
        (with_battery(BEFORE, "BAT99", "BAT0"), 1),
        (with_battery(FIRST_DAY, "BAT99", "BAT0", trader="another"), 1),
        (with_battery(FIRST_DAY, "BAT99", "BAT0", matched=False), 1),
        (with_battery(FIRST_DAY, "HLY0331 RHO99", "HLY0331 RHO0", matched=False), 10),
    ],
)
def test_a_generating_battery_offers_no_interruptible_load(frames, reserve_price, caplog):
    assert fast_prices(frames)["NI"] == pytest.approx(reserve_price)
    is_early = read(frames)["cases"]["trading_date"].item().isoformat() == BEFORE
    assert bool(caplog.text) == ("began on 2026-06-23" in caplog.text) == is_early


def test_a_file_without_the_battery_symbol_is_reported(caplog):
    assert cleared(v5(FIRST_DAY))["HAY"] == pytest.approx(50)
    assert "i_busUnitAndKey3Match" in caplog.text
