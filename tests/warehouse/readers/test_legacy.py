"""The legacy layout: real files against vSPD, and each older rule on a synthetic case."""

from functools import cache

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.warehouse.readers import read_market
from made_gdx import cleared, frame, legacy, read, v5

market_at = cache(read_market)


@pytest.mark.parametrize("name", ["fp-2013-10-20", "rtd-2020-10-28"])
def test_replay_matches_vspd(shared_data, name, caplog):
    folder = shared_data / "nz" / name
    ours = clear(market_at(next(folder.glob("*.gdx"))))
    assert not caplog.text

    nodes = pl.read_csv(folder / "NodeResults_TP.csv").rename({"Node": "node"})
    nodes = nodes.join(ours["nodal_prices"], on="node", how="full")
    close = ((pl.col("price") - pl.col("Price ($/MWh)")).abs() <= 0.01).fill_null(False)
    busy = nodes.filter((pl.col("Load (MW)") != 0) | (pl.col("Generation (MW)") != 0))
    assert busy.select(close.all()).item()
    assert nodes.select(close.mean()).item() > 0.98

    cost = pl.read_csv(folder / "SummaryResults_TP.csv").select("^SystemCost.*$").item()
    assert ours["clearing_runs"]["system_cost"].item() == pytest.approx(cost, abs=0.01)
    theirs = pl.read_csv(folder / "ReserveResults_TP.csv").rows_by_key("Island", named=True)
    for island, kind, price in ours["reserve_prices"]["island", "reserve_class", "price"].rows():
        assert price == pytest.approx(theirs[island][0][f"{kind} Price ($/MW)"], abs=0.001)


def test_a_merged_reserve_offer_is_split_by_class(caplog):
    frames = legacy(
        ILRoffer=[("GAS", "t1", "i_ILRofferMax", 80), ("GAS", "t1", "i_ILRofferPrice", 3)],
        ILRfactor=[("GAS", "FIR", 0.5), ("GAS", "SIR", 1)],
    )
    frames = {name: own for name, own in frames.items() if "Fast" not in name}
    offers = read({name: own for name, own in frames.items() if "Sustained" not in name})
    rows = offers["reserve_offers"]["reserve_class", "quantity_mw", "price"].rows()
    assert rows == [("FIR", 40, 3), ("SIR", 80, 3)]
    assert "split into one for each class: i_tradePeriodILRoffer" in caplog.text


def interruptible(offer, price):
    return [(offer, "t1", "i_ILROfferMax", 1000), (offer, "t1", "i_ILROfferPrice", price)]


def risk(island, risk_class):
    return [(island, "FIR", risk_class, "i_RiskAdjustmentFactor", 1)]


def fast_reserve(frames, column="cleared_mw"):
    prices = clear(read(frames))["reserve_prices"].filter(reserve_class="FIR")
    return dict(prices["island", column].rows())


SHARING = {
    "ReserveSharing": [("FIR", 1)],
    "ReserveRoundPower": [("FIR", 1)],
    "HVDCcontrolBand": [("Forward", 200), ("Backward", 200)],
    "ReserveEffectiveFactor": [("SI", "FIR", "Manual", 0.8)],
    "RoundPower2Mono": [(50,)],
    "Bipole2Mono": [(190,)],
}


@pytest.mark.parametrize(
    ("day", "held"), [("2016-10-19", {"NI": 0, "SI": 80}), ("2016-10-20", {"NI": 100, "SI": 0})]
)
def test_reserve_is_shared_from_its_first_day(day, held):
    """The south's 80 MW risk takes 80 ÷ 0.8 MW of the north's cheaper reserve."""
    frames = legacy(
        day,
        RiskParameter=risk("SI", "Manual"),
        ManualRisk=[("SI", "FIR", 80)],
        FastILRoffer=interruptible("GAS", 1) + interruptible("HYDRO", 20),
        **SHARING,
    )
    assert fast_reserve(frames) == pytest.approx(held)


@pytest.mark.parametrize(("day", "exit_mw"), [("2019-03-27", 50 - 30), ("2019-03-28", 190)])
def test_the_round_power_zone_of_fast_reserve_widened(day, exit_mw):
    market = read(legacy(day, ModulationRisk=[("DCCE", 30)], **SHARING))
    assert market["reserve_sharing"]["round_power_exit_mw"].item() == exit_mw


def test_the_hvdc_risk_is_the_flow_and_its_swing_less_the_other_poles_cover():
    frames = legacy(
        "2018-01-01",
        RiskParameter=[*risk("NI", "DCCE"), ("NI", "FIR", "DCCE", "i_HVDCPoleRampUp", 200)],
        ModulationRisk=[("DCCE", 30), ("DCECE", 45)],
        FastILRoffer=interruptible("GAS", 2),
    )
    assert fast_reserve(frames)["NI"] == pytest.approx(300 + 30 - 200)


def test_the_secondary_risk_holds_for_the_sending_island_too():
    """The south sends 300 MW, which its 380 MW stated risk is net of. v5 waives the risk."""
    frames = legacy(
        "2018-01-01",
        RiskParameter=risk("SI", "HVDCSECRISK_CE"),
        HVDCsecRiskEnabled=[("SI", "HVDCSECRISK_CE", 1)],
        HVDCsecRiskSubtractor=[("SI", 10)],
        ManualRisk=[("SI", "FIR", 380)],
        ModulationRisk=[("DCCE", 30)],
        FastILRoffer=interruptible("HYDRO", 2),
    )
    assert fast_reserve(frames)["SI"] == pytest.approx(380 - 300 - 10)


def test_a_classs_own_capacity_scales_its_reserve():
    """100 MW of output and 500 ÷ 250 × 200 MW of reserve fill GAS's 500 MW."""
    frames = legacy(
        RiskParameter=risk("NI", "Manual"),
        ManualRisk=[("NI", "FIR", 260)],
        ReserveClassGenerationMaximum=[("GAS", "FIR", 250)],
        FastTWDRoffer=[("GAS", "t1", "i_TWDROfferMax", 400)],
    )
    assert fast_reserve(frames)["NI"] == pytest.approx(200)


@pytest.mark.parametrize(
    ("day", "listed", "load_mw"),
    [
        ("2012-06-27", [], 400),
        ("2014-05-19", [], 350),
        ("2014-05-20", [], 400),
        ("2014-05-20", [("MILL",)], 350),
    ],
)
def test_a_dispatchable_bid_stands_in_for_demand(day, listed, load_mw):
    frames = legacy(
        day,
        BidNode=[("MILL", "HAY")],
        EnergyBid=[("MILL", "t1", "i_BidMW", 350), ("MILL", "t1", "i_BidPrice", 900)],
        DispatchableBid=listed,
    )
    assert cleared(frames, column="load_mw")["HAY"] == pytest.approx(load_mw)


@pytest.mark.parametrize(
    ("day", "applied", "ratings"),
    [("2020-12-10", 1, (60, 60)), ("2021-03-01", 0, (70, 70)), ("2021-07-01", 1, (70, 40))],
)
def test_reverse_ratings_apply_when_flagged(day, applied, ratings):
    frames = legacy(
        day,
        BranchDefn=[("LINE", "1", "2")],
        BranchCapacity=[("LINE", 60)],
        BranchCapacityDirected=[("LINE", "Forward", 70), ("LINE", "Backward", 40)],
        ReverseRatingsApplied=[(applied,)],
    )
    line = read(frames)["branches"].filter(branch="LINE")
    assert line["capacity_mw", "reverse_capacity_mw"].row(0) == ratings


def test_the_files_own_penalty_prices_a_deficit():
    frames = legacy(NodeDemand=[("HAY", 900)])
    assert cleared(frames)["HAY"] == pytest.approx(500_000)
    own = {"i_CVPvalues": frame([("i_DeficitBusGeneration", 100_000)])}
    assert cleared(frames | own)["HAY"] == pytest.approx(100_000)


@pytest.mark.parametrize("electrical_island", [0, 3])
def test_stranded_load_pays_the_penalty_where_v5_calls_it_dead(electrical_island):
    spur = {
        "BusIsland": [("3", "SI")],
        "BusElectricalIsland": [("3", electrical_island)],
        "NodeBus": [("SPUR", "3")],
        "NodeBusAllocationFactor": [("SPUR", "3", 1)],
    }
    assert cleared(legacy(Bus=[("3",)], NodeDemand=[("SPUR", 5)], **spur))["SPUR"] == 500_000
    assert cleared(legacy(Bus=[("3",)], **spur))["SPUR"] == 0
    assert cleared(v5(NodeParameter=[("SPUR", "demand", 5)], **spur))["SPUR"] == 0


def test_the_last_legacy_files_have_scarcity_blocks(caplog):
    frames = legacy(
        "2022-06-01",
        NodeDemand=[("HAY", 900)],
        ScarcityEnrgNationalFactor=[("t1", 1)],
        ScarcityEnrgNationalPrice=[("t1", 10_000)],
        InputInitialLoad=[("HAY", 890)],
    )
    assert cleared(frames)["HAY"] == pytest.approx(500_000)
    switched = frames | {"i_energyScarcityEnabled": frame([("TP1", 1)])}
    assert cleared(switched)["HAY"] == pytest.approx(10_000)
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "row", "rule"),
    [
        ("Type1MixedConstraint", ("mix",), "mixed constraints"),
        ("GenericConstraint", ("any",), "generic constraints"),
        ("ACnodeConstraintFactors", ("net", "HAY", 1), "AC node constraints"),
        ("HVDCnode", ("BEN", 1), "HVDC nodes"),
        ("FastILRbid", ("MILL", "t1", "i_ILRBidMax", 5), "reserve from bids"),
        ("VROfferMax", ("NI", "FIR", 50), "virtual reserve"),
        ("ScarcitySituationExists", ("National", 1), "scarcity situation"),
        ("AllowHVDCRoundpower", (1,), "opposite directions"),
        ("HVDCBranch", ("BEN_HAY", 2), "half poles"),
    ],
)
def test_a_rule_that_is_not_implemented_stops_only_its_own_case(name, row, rule, caplog):
    frames = legacy(periods=(1, 2))
    name = f"i_tradePeriod{name}"
    kept = [own for own in frames.get(name, frame([])).rows() if own[:2] != ("TP2", row[0])]
    runs = clear(read(frames | {name: frame([*kept, ("TP2", *row)])}))["clearing_runs"]
    assert runs["status"].to_list() == ["optimal", "unsupported"]
    assert rule in runs["message"][1] and name in runs["message"][1]
    assert not caplog.text


@pytest.mark.parametrize(
    ("frames", "rule"),
    [
        (legacy("2011-10-16"), "HVDC risk from mixed constraints"),
        (
            legacy(
                "2013-02-23", RiskGenerator=[("GAS",)], PrimarySecondaryOffer=[("GAS", "HYDRO")]
            ),
            "without its secondary offers",
        ),
        (legacy("2016-11-21", BranchOpenStatus=[("HAY_BEN", 1)], **SHARING), "pole out of service"),
        (legacy() | {"i_branchReceivingEndLossProportion": frame([(0.5,)])}, "sending end"),
        (legacy() | {"i_tradePeriodNodeDemand": frame([])}, "states no demand"),
        (
            legacy() | {"i_CVPvalues": frame([("i_DeficitRampRate", 1), ("i_SurplusRampRate", 2)])},
            "more than one penalty for ramp",
        ),
    ],
)
def test_older_rules_are_named(frames, rule):
    assert rule in read(frames)["cases"]["unsupported"].item()
