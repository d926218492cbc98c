"""Overrides of real cases, against vSPD's demand ladder and against changes made by hand."""

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.warehouse.readers.gdx.symbols import read_symbols
from benmore.warehouse.readers.overrides import read_overrides
from made_gdx import read
from made_overrides import assert_same_market, by_hand, gdx, overrides
from official import CENT, market_in


@pytest.mark.parametrize(
    ("scenario", "rows"),
    [
        ("increase conforming load 2.0%", [("All", "All", "All", "scale", 1.02)]),
        (
            "decrease conforming load 3.0%",
            [("TP24", i, "All", "scale", 0.97) for i in ("NI", "SI")],
        ),
        # 0.5% of the 4,452.803 MW that vSPD reports.
        (
            "increase conforming load 0.5%",
            [("26-FEB-2025 11:55", "All", "All", "increment", 22.264)],
        ),
    ],
)
def test_demand_matches_vspds_ladder(shared_data, tmp_path, scenario, rows):
    """Whatever their names, its steps scale all load, as IslandSensitivity.csv shows."""
    folder = shared_data / "nz" / "rtd-2025-02-26"
    theirs = pl.read_csv(folder / "NodePriceSensitivity.csv").filter(Scenario=scenario)
    made = read_overrides(gdx(tmp_path / "ladder.gdx", NodeDemand=rows))
    ours = dict(clear(made.apply(market_in(folder)))["nodal_prices"]["node", "price"].rows())
    assert len(theirs)
    assert [ours[node] for node in theirs["Node"]] == pytest.approx(theirs["Price"], abs=CENT)


def test_all_eleven_kinds_at_once(shared_data, tmp_path):
    folder = shared_data / "nz" / "prss-2025-02-26"
    frames, market = read_symbols(next(folder.glob("*.gdx"))), market_in(folder)
    bid, other_bid = market["energy_bids"]["bid"].unique(maintain_order=True)[:2]
    wind = market["offers"].filter(pl.col("max_mw") > 10)["offer"][0]
    opened = market["branches"].filter(~pl.col("in_service"))["branch"][0]
    feeder = market["vspd_parameters"].filter(kind="outage")["parameter"][0]
    rule, hydro = market["node_constraints"]["constraint_name"][0], "MAN2201 MAN0"
    offers = [(wind, "potentialMW", 5), ("HLY2201 HLY5", "dispatchable", 0)]
    branches = [(opened, "isOpen", 0), (feeder, "isOpen", 1), ("BEN_HAY1.1", "forwardCap", 200)]
    same = {
        "OfferParameter": offers,
        "BidParameter": [(bid, "dispatchable", 0)],
        "BranchParameter": branches,
    }
    sheets = same | {
        "NodeDemand": [("ABY0111", "All", "value", 9)],
        "EnergyOffer": [(hydro, "limitMW", "t5", 20), (hydro, "price", "t5", 7)],
        "ReserveOffer": [(hydro, "FIR", "TWRO", "limitMW", "t3", 11)],
        "EnergyBid": [(other_bid, "limitMW", "t1", 0)],
        "BranchConstraint": [("BEN_HAYmax", "cnstrLimit", 150)],
        "BranchConstraintFactor": [("BEN_HAYmax", "BEN_HAY1.1", 1.1)],
        "MnodeConstraint": [(rule, "cnstrLimit", 0), (rule, "cnstrSense", 1)],
        "MnodeConstraintFactor": [(rule, hydro, "NA", "NA", 0.5)],
    }
    edited = by_hand(
        frames,
        NodeParameter=[("ABY0111", "demand", 9)],
        EnergyOffer=[(hydro, "t5", "limitMW", 20), (hydro, "t5", "price", 7)],
        ReserveOffer=[(hydro, "FIR", "TWRO", "t3", "limitMW", 11)],
        EnergyBid=[(other_bid, "t1", "limitMW", 0)],
        BranchConstraintRHS=sheets["BranchConstraint"],
        BranchConstraintFactors=sheets["BranchConstraintFactor"],
        MNCnstrRHS=sheets["MnodeConstraint"],
        MNCnstrEnrgFactors=[(rule, hydro, 0.5)],
        **same,
    )
    made = overrides(tmp_path, **{name: [("All", *r) for r in own] for name, own in sheets.items()})
    theirs = read(edited)
    theirs = theirs.replace(case_weights=market["case_weights"])
    made.check(market, pytest.fail)
    assert_same_market(made.apply(market), theirs)


@pytest.mark.parametrize("name", ["rtd-2025-02-26", "rtd-2023-03-02-v4", "rtd-2020-10-28"])
def test_restating_a_case_changes_nothing(shared_data, tmp_path, name):
    """Every offer, bid, branch and load is derived again, from an override that is already so."""
    market = market_in(shared_data / "nz" / name)
    made = overrides(
        tmp_path,
        NodeDemand=[("All", "All", "All", "scale", 1)],
        EnergyOffer=[("All", offer, "limitMW", "t20", 0) for offer in market["offers"]["offer"]],
        EnergyBid=[("All", bid, "limitMW", "t20", 0) for bid in market["bids"]["bid"]],
        BranchParameter=[
            ("All", branch, "forwardCap", mw)
            for branch, mw in market["branches"]["branch", "capacity_mw"].rows()
        ],
    )
    assert_same_market(made.apply(market), market)


def test_a_dispatchs_load_is_calculated_again(shared_data, tmp_path):
    """Without the loss on which the market engine settled, load depends on the grid's losses."""
    frames = read_symbols(min((shared_data / "nz" / "rtd-2023-07-31").glob("*.gdx")))
    unsettled = [(island, "SPDLoadCalcLosses", 0) for island in ("NI", "SI")]
    frames = by_hand(frames, IslandParameter=unsettled)
    market, poles = read(frames), [(f"BEN_HAY{n}.1", "resistance", 0.02) for n in (1, 2)]
    theirs = read(by_hand(frames, BranchParameter=poles))
    assert abs(theirs["demand"]["load_mw"].sum() - market["demand"]["load_mw"].sum()) > 1
    made = overrides(
        tmp_path,
        BranchParameter=[("All", *row) for row in poles],
        NodeDemand=[("All", "ABY0111", "All", "increment", 5)],
    )
    raised = pl.col("load_mw") + 5 * (pl.col("node") == "ABY0111")
    theirs = theirs.replace(demand=theirs["demand"].with_columns(raised))
    assert_same_market(made.apply(market), theirs)
