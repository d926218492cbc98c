"""Each kind of override against the same change made by hand to a synthetic file's symbols."""

import pickle

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.errors import InputError
from benmore.models.market import combine
from made_gdx import frame, legacy, read, v5, v5_tranche, v5_unit
from made_overrides import assert_same_market, by_hand, overrides


def stating(*labels, **values):
    return [(*labels, name, value) for name, value in values.items()]


def file(day="2025-01-01", mode=130):
    """Beside the usual market: wind, an idle unit, a smelter's bid, and a line that is out."""
    places = {"WIND": "1", "IDLE": "1", "TWI": "2", "OTA": "3"}
    line = {"forwardCap": 90, "backwardCap": 80, "susceptance": -20, "resistance": 0.01}
    frames = v5(
        day,
        (1, 2),
        BusIsland=[("3", "NI")],
        BusElectricalIsland=[("3", 1)],
        NodeBus=list(places.items()),
        NodeBusAllocationFactor=[(*place, 1) for place in places.items()],
        NodeParameter=[*stating("TWI", demand=50, loadIsNCL=1), ("OTA", "demand", 20)],
        NodeOutageBranch=[("OTA", "LINE")],
        Parameter=stating(
            igIncreaseLimitRTD=30,
            useActualLoad=1,
            CommRiskDoCheckResOffers=1,
            CommRiskDoRiskAdjustment=1,
            enrgShortfallTransfer=mode == 130,
            enrgScarcity=1,
        ),
        ScarcityNationalFactor=stating("t1", factor=0.05, price=10_000),
        BranchDefn=[("LINE", "1", "3"), ("SPARE", "1", "3")],
        BranchParameter=[
            *stating("LINE", numLossTranches=1, fixedLosses=0.5, **line),
            *stating("SPARE", isOpen=1, numLossTranches=6, **line),
        ],
        BranchConstraintFactors=[("north", "BEN_HAY", 1), ("north", "HAY_BEN", -1)],
        BranchConstraintRHS=[
            *stating("north", cnstrSense=-1, cnstrLimit=280),
            *stating("unused", cnstrSense=-1, cnstrLimit=15),
        ],
        OfferNode=[("WIND", "WIND"), ("IDLE", "IDLE")],
        OfferParameter=[
            *v5_unit("WIND", 20),
            *stating("WIND", isIG=1, isPriceResponse=1, potentialMW=40, maxFactorFIR=1),
            *v5_unit("IDLE", 0),
            *stating("IDLE", dispatchable=0, isCommissioning=1, maxFactorSIR=2),
            *stating("GAS", initialMW=90, potentialMW=250, maxFactorFIR=1.25),
        ],
        EnergyOffer=[
            *v5_tranche("WIND", 60, 1),
            *v5_tranche("IDLE", 30, 5),
            ("GAS", "t2", "price", 70),
        ],
        ReserveOffer=[
            *stating("GAS", "FIR", "PLRO", "t1", limitMW=10, price=2, plsrPct=33.3),
            *stating("WIND", "FIR", "TWRO", "t1", limitMW=5, price=3),
            *stating("IDLE", "SIR", "PLRO", "t1", limitMW=7, price=4, plsrPct=50),
        ],
        BidNode=[("SMELTER", "TWI"), ("MILL", "HAY")],
        BidParameter=[("SMELTER", "dispatchable", 1)],
        EnergyBid=[*v5_tranche("SMELTER", 60, 900), *v5_tranche("MILL", 25, 800)],
        MNCnstrRHS=stating("floor", cnstrSense=1, cnstrLimit=10),
        MNCnstrEnrgFactors=[("floor", "GAS", 1)],
        MNCnstrResrvFactors=[("floor", "GAS", "FIR", "PLRO", 1)],
        MNCnstrEnrgBidFactors=[("floor", "SMELTER", 0.01)],
    )
    minutes = 30 if mode == 130 else 5
    return frames | {"i_runMode": frame(stating("1234", studyMode=mode, intervalLength=minutes))}


def check(folder, frames, sheets, **symbols):
    market = read(frames)
    rows = {name: [("All", *row) for row in own] for name, own in sheets.items()}
    made = overrides(folder, **rows)
    changed = made.apply(market)
    made.check(market, pytest.fail)
    assert_same_market(changed, read(by_hand(frames, **symbols)))
    assert any(not changed[name].equals(market[name]) for name in market.frames)


@pytest.mark.parametrize(
    ("mode", "rows"),
    [
        (130, stating("GAS", solvedInitialMW=70, rampUpRate=60, rampDnRate=0, resrvGenMax=200)),
        (130, stating("GAS", FKbandMW=15, riskGenerator=1, maxFactorFIR=2)),
        (130, stating("GAS", ACSecondaryCERiskMW=3, ACSecondaryECERiskMW=4, isCommissioning=1)),
        (130, stating("GAS", dispatchable=0)),
        (130, stating("IDLE", dispatchable=1, isPartStation=1)),
        (130, stating("WIND", potentialMW=10, resrvGenMax=80)),
        (130, stating("WIND", potentialMW=0)),
        (101, stating("GAS", initialMW=70, isIG=1, isPriceResponse=1)),
        (101, stating("WIND", isPriceResponse=0)),
        (101, stating("WIND", rampUpRate=9000, potentialMW=600)),
        (101, stating("WIND", rampUpRate=100)),
    ],
)
def test_offer_parameters(tmp_path, mode, rows):
    check(tmp_path, file(mode=mode), {"OfferParameter": rows}, OfferParameter=rows)


@pytest.mark.parametrize(
    "rows",
    [
        [("GAS", "price", "t1", 0), ("HYDRO", "limitMW", "t1", 120)],
        [("WIND", "limitMW", "t1", 0)],
        [("GAS", "limitMW", "t2", 5)],  # the file has its price alone
        [("GAS", "limitMW", "t3", 5), ("GAS", "price", "t3", -8), ("GAS", "limitMW", "t4", 6)],
    ],
)
def test_energy_offers(tmp_path, rows):
    hand = [(who, tranche, what, value) for who, what, tranche, value in rows]
    check(tmp_path, file(), {"EnergyOffer": rows}, EnergyOffer=hand)


@pytest.mark.parametrize(
    "rows",
    [
        [("GAS", "FIR", "PLRO", "price", "t1", 9), ("GAS", "FIR", "PLRO", "plsrPct", "t1", 80)],
        [("GAS", "FIR", "PLRO", "limitMW", "t1", 0)],
        [("WIND", "SIR", "TWRO", "limitMW", "t2", 4), ("GAS", "FIR", "ILRO", "limitMW", "t1", 3)],
    ],
)
def test_reserve_offers(tmp_path, rows):
    hand = [(*who, tranche, what, value) for *who, what, tranche, value in rows]
    check(tmp_path, file(), {"ReserveOffer": rows}, ReserveOffer=hand)


@pytest.mark.parametrize("day", ["2025-01-01", "2023-01-17"])
@pytest.mark.parametrize(
    "rows",
    [
        stating("SMELTER", dispatchable=0),
        stating("SMELTER", difference=1, discrete=1),
        stating("MILL", dispatchable=1),
    ],
)
def test_bid_parameters(tmp_path, day, rows):
    check(tmp_path, file(day), {"BidParameter": rows}, BidParameter=rows)


@pytest.mark.parametrize("day", ["2025-01-01", "2023-01-17"])
@pytest.mark.parametrize(
    "rows",
    [
        [("SMELTER", "price", "t1", 5), ("SMELTER", "limitMW", "t2", 10)],
        [("SMELTER", "limitMW", "t1", 0)],
        [("SMELTER", "limitMW", "t2", -70)],
    ],
)
def test_energy_bids(tmp_path, day, rows):
    hand = [(who, tranche, what, value) for who, what, tranche, value in rows]
    check(tmp_path, file(day), {"EnergyBid": rows}, EnergyBid=hand)


@pytest.mark.parametrize(
    "rows",
    [
        stating("LINE", forwardCap=10, backwardCap=11, resistance=0.05, susceptance=-4),
        stating("LINE", numLossTranches=3, susceptance=0),
        stating("LINE", isOpen=1),
        stating("LINE", backwardCap=0),
        stating("SPARE", isOpen=0, fixedLosses=2),
        stating("BEN_HAY", forwardCap=100, fixedLosses=1),
    ],
)
def test_branch_parameters(tmp_path, rows):
    check(tmp_path, file(), {"BranchParameter": rows}, BranchParameter=rows)


@pytest.mark.parametrize(
    ("limits", "factors"),
    [
        (stating("north", cnstrLimit=0, cnstrSense=0, rampingCnstr=1), []),
        ([], [("north", "BEN_HAY", 2), ("north", "LINE", 0.5), ("north", "HAY_BEN", 0)]),
        ([], [("north", "BEN_HAY", 0), ("north", "HAY_BEN", 0)]),
        ([], [("unused", "LINE", 1)]),
        (stating("new", cnstrLimit=5, cnstrSense=1), [("new", "LINE", 1)]),
    ],
)
def test_branch_constraints_and_their_factors(tmp_path, limits, factors):
    sheets = {"BranchConstraint": limits, "BranchConstraintFactor": factors}
    check(tmp_path, file(), sheets, BranchConstraintRHS=limits, BranchConstraintFactors=factors)


@pytest.mark.parametrize(
    ("limits", "energy", "reserve"),
    [
        (stating("floor", cnstrLimit=200, cnstrSense=-1), [], []),
        ([], [("floor", "GAS", 0), ("floor", "WIND", 2)], []),
        ([], [], [("floor", "GAS", "FIR", "PLRO", 3), ("floor", "WIND", "FIR", "TWRO", 1)]),
        (stating("new", cnstrLimit=5, cnstrSense=-1), [("new", "HYDRO", 1)], []),
    ],
)
def test_node_constraints_and_their_factors(tmp_path, limits, energy, reserve):
    factors = [(name, offer, "NA", "NA", value) for name, offer, value in energy] + reserve
    sheets = {"MnodeConstraint": limits, "MnodeConstraintFactor": factors}
    hand = {"MNCnstrEnrgFactors": energy, "MNCnstrResrvFactors": reserve}
    check(tmp_path, file(), sheets, MNCnstrRHS=limits, **hand)


@pytest.mark.parametrize(
    ("rows", "loads"),
    [
        ([("All", "All", "scale", 1.5)], {"HAY": 600, "BEN": 150, "OTA": 30, "TWI": 75}),
        # The smelter's 50 MW take their share, though its bid then stands for them.
        ([("SI", "All", "increment", 30)], {"BEN": 120, "TWI": 60}),
        ([("SI", "Conforming", "value", 30)], {"BEN": 30}),
        ([("HAY", "All", "value", 0), ("GAS", "All", "increment", 1)], {"HAY": 0, "GAS": 1}),
    ],
)
def test_demand(tmp_path, rows, loads):
    hand = [(node, "demand", mw) for node, mw in loads.items()]
    check(tmp_path, file(), {"NodeDemand": rows}, NodeParameter=hand)


def test_the_demand_that_a_bid_replaced_comes_back_overridden(tmp_path):
    bid = stating("SMELTER", dispatchable=0)
    sheets = {"NodeDemand": [("All", "Nonconform", "scale", 2)], "BidParameter": bid}
    check(tmp_path, file(), sheets, NodeParameter=[("TWI", "demand", 100)], BidParameter=bid)


def test_a_battery_is_paired_only_while_it_has_tranches(tmp_path):
    frames = file("2026-07-01")
    stems = [row[:2] for row in frames["i_dateTimeTradePeriodMap"].rows()]
    frames["i_busUnitAndKey3Match"] = frame([(*stem, "TWI", "HYDRO") for stem in stems])
    frames["i_dateTimeBidTrader"] = frame([(*stem, "SMELTER", "trader") for stem in stems])
    paired, idle = ([("HYDRO", "t1", "limitMW", mw)] for mw in (500, 0))
    assert len(read(frames)["batteries"]) == 2
    check(tmp_path, frames, {"EnergyOffer": [("HYDRO", "limitMW", "t1", 0)]}, EnergyOffer=idle)
    frames = by_hand(frames, EnergyOffer=idle)
    assert read(frames)["batteries"].is_empty()
    check(tmp_path, frames, {"EnergyOffer": [("HYDRO", "limitMW", "t1", 500)]}, EnergyOffer=paired)


def test_prices_on_paper_in_both_layouts(tmp_path):
    """With 10 MW of free gas, a 450 MW link has room, so hydro's new offer sets every price."""
    made = overrides(
        tmp_path,
        BranchParameter=[("all", "ben_hay", " FORWARDCAP", 450)],
        EnergyOffer=[
            ("tp1", "hydro", "Price", "T1", 17),
            ("tp1", "gas", "limitmw", "t2", 10),
        ],
        NodeDemand=[("ALL", "ben", "all", "Scale", 0.5)],
    )
    assert pickle.loads(pickle.dumps(made)) == made
    for layout in (legacy, v5):
        prices = clear(made.apply(read(layout())))["nodal_prices"]["price"]
        assert prices.to_list() == pytest.approx([17] * 4)


def test_a_schedule_with_no_starts_follows_its_overridden_periods(tmp_path):
    """Gas covers what the 300 MW link cannot: 150 MW in period 1, and 100 MW after it."""
    frames = legacy(periods=(1, 2, 3))
    stated = frames["i_tradePeriodOfferParameter"]
    is_later_start = (pl.nth(0) != "TP1") & (pl.nth(2) == "i_InitialMW")
    market = read(frames | {"i_tradePeriodOfferParameter": stated.filter(~is_later_start)})
    made = overrides(
        tmp_path,
        NodeDemand=[("TP1", "HAY", "All", "increment", 50)],
        OfferParameter=[("TP3", "HYDRO", "initialMW", 7)],
    )
    starts = made.apply(market)["offers"]["initial_mw"].to_list()
    assert starts == pytest.approx([400, 100, 400, 150, 7, 100])


TIMES = ["All", "TP2", "01-JAN-2025 00:30", "1234"]


@pytest.mark.parametrize(("count", "prices"), [(1, [1, 1]), (2, [1, 2]), (3, [1, 3]), (4, [4, 4])])
def test_a_case_outranks_a_time_a_period_and_all(tmp_path, count, prices):
    whens = list(enumerate(TIMES[:count], 1))[::-1]
    made = overrides(
        tmp_path,
        EnergyOffer=[(when, "GAS", "price", "t1", n) for n, when in whens],
        NodeDemand=[(when, "HAY", "All", "value", n) for n, when in whens],
    )
    market = made.apply(read(v5(periods=(1, 2))))
    assert market["energy_offers"].filter(offer="GAS")["price"].to_list() == prices
    assert market["demand"].filter(node="HAY")["load_mw"].to_list() == prices


def test_the_repeated_hour_has_its_own_times(tmp_path):
    rows = [(f"06-APR-2025 02{mark}00", "HAY", "All", "value", mw) for mark, mw in [":1", ";2"]]
    market = overrides(tmp_path, NodeDemand=rows).apply(read(v5("2025-04-06", (5, 6, 7))))
    assert market["demand"].filter(node="HAY")["load_mw"].to_list() == [1, 400, 2]


@pytest.mark.parametrize(
    ("rows", "loads"),
    [
        (["All All All scale 2", "All NI All scale 3"], (1200, -40, 200)),
        (["All HAY All scale 1.5", "All NI All value 60"], (600, -40, 100)),
        (["All NI All value 60", "All NI All increment 8"], (100, -40, 100)),
        (["All NI All increment 8", "All NI Conforming scale 2"], (408, -40, 100)),
        (["All All Nonconform scale 3", "All All All scale 2"], (800, -40, 300)),
        (["All GAS All scale 2", "All BEN Conforming value 1"], (400, -80, 100)),
        # A later time outranks a narrower place, and so undoes what was done to a negative load.
        (["TP1 All All scale 2", "All HAY All value 7", "All GAS All value 7"], (800, -40, 200)),
    ],
)
def test_one_demand_override_holds_at_each_node(tmp_path, rows, loads):
    market = read(v5(NodeParameter=[("GAS", "demand", -40), ("BEN", "loadIsNCL", 1)]))
    demand = overrides(tmp_path, NodeDemand=[row.split() for row in rows]).apply(market)["demand"]
    assert dict(demand["node", "load_mw"].rows()) == pytest.approx(
        dict(zip(("HAY", "GAS", "BEN"), loads, strict=True))
    )


@pytest.mark.parametrize(
    ("sheet", "row", "cause"),
    [
        ("NodeDemand", ("All", "HAYY", "All", "scale", 2), "'HAYY'; did you mean 'HAY'"),
        ("NodeDemand", ("01-JAN-2025 09:00", "HAY", "All", "scale", 2), "no case starts at"),
        ("BranchConstraint", ("All", "nort", "cnstrLimit", 1), "no branch constraint is named"),
        ("MnodeConstraintFactor", ("All", "floor", "SMELTER", "NA", "NA", 1), "no offer is named"),
    ],
)
def test_a_row_that_matches_nothing_is_refused(tmp_path, sheet, row, cause):
    with pytest.raises(InputError, match=f"made.xlsx, sheet {sheet}Ovrd, row 2: .*{cause}"):
        overrides(tmp_path, **{sheet: [row]}).check(read(file()), pytest.fail)


@pytest.mark.parametrize(
    ("when", "warning"),
    [
        ("TP9", "no case is in period TP9"),
        (251012025022255930, "a spreadsheet rounds so long a number"),
        ("02-JAN-2025 00:00", None),
    ],
)
def test_a_row_that_may_be_for_another_date_changes_nothing(tmp_path, when, warning):
    made = overrides(tmp_path, NodeDemand=[(when, "HAY", "All", "scale", 2)])
    market, warnings = read(file()), []
    made.check(market, warnings.append)
    assert made.apply(market) is market
    assert [warning in text for text in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("sheet", "row", "cause"),
    [
        ("OfferParameter", "GAS initialMW 5", "starts from solvedInitialMW"),
        ("OfferParameter", "GAS potentialMW 5", "both isIG and isPriceResponse"),
        ("EnergyOffer", "GAS price t5 5", "the tranche has no limitMW"),
        ("EnergyOffer", "IDLE price t1 6", "not dispatchable"),
        ("ReserveOffer", "IDLE SIR PLRO price t1 6", "commissioning"),
        ("EnergyBid", "MILL price t1 6", "not dispatchable"),
        ("NodeDemand", "TWI All value 6", "a bid stands for the node's demand"),
        ("NodeDemand", "NI Nonconform increment 6", "no such load"),
        ("BranchParameter", "BEN_HAY backwardCap 6", "HVDC link"),
        ("BranchConstraint", "unused cnstrLimit 6", "no factors"),
    ],
)
def test_an_override_with_no_effect_is_announced(tmp_path, caplog, sheet, row, cause):
    market = read(file())
    changed = overrides(tmp_path, **{sheet: [["All", *row.split()]]}).apply(market)
    assert all(changed[name].equals(market[name]) for name in market.frames)
    assert f"made.xlsx, sheet {sheet}Ovrd, row 2: no effect on 2025-01-01" in caplog.text
    assert cause in caplog.text


def test_what_cannot_be_applied_is_refused(tmp_path):
    def refused(market, match, **sheets):
        with pytest.raises(InputError, match=rf"made\.xlsx, sheet \w+, row 2: .*{match}"):
            overrides(tmp_path, **sheets).apply(market)

    released = read(v5()).replace(vspd_parameters=pl.DataFrame())
    refused(released, "load that file again", NodeDemand=[("All", "All", "All", "scale", 2)])
    old = read(legacy(BidNode=[("MILL", "HAY")]))
    refused(old, "non-conforming", NodeDemand=[("All", "NI", "Conforming", "scale", 2)])
    refused(old, "before real-time pricing", BidParameter=[("All", "MILL", "dispatchable", 1)])
    refused(old, "no solvedInitialMW", OfferParameter=[("All", "GAS", "solvedInitialMW", 1)])
    mixed = combine([read(file()), read(v5(periods=(3,)))])
    refused(mixed, "period 3.*equality", BranchConstraintFactor=[("All", "north", "BEN_HAY", 2)])
