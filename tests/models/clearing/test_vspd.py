"""The v5 cases against vSPD's costs, reserve prices, flows and demand ladder."""

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.perturbations import LADDER_STEPS, Ladder
from official import CENT, beside, market_in, official_nodes, results_in

FOLDERS = ["rtd-2022-11-01", "rtd-2025-02-26", "prss-2025-02-26", "nrsl-2025-02-26"]
STUCK_PERIOD = 28


def official(folder, name, time="DateTime"):
    frame = pl.read_csv(folder / name, infer_schema_length=None)
    return frame.with_columns(interval_start=pl.col(time).str.to_datetime("%d-%b-%Y %H:%M"))


def off_by(frame, column):
    return (frame["price"] - frame[column]).abs().fill_null(float("inf"))


@pytest.mark.parametrize("name", FOLDERS)
def test_replay_matches_vspd(shared_data, name):
    folder = shared_data / "nz" / name
    ours = results_in(folder)
    assert beside(official_nodes(folder, "vSPD"), ours["nodal_prices"])["differs"].mean() <= 0.01

    runs = official(folder, "SummaryResults_TP.csv").join(ours["clearing_runs"], "interval_start")
    assert runs["status"].to_list() == ["optimal"] * len(market_in(folder)["cases"])
    assert runs["system_cost"].to_list() == pytest.approx(runs["SystemCost"].to_list(), rel=1e-4)
    assert runs["violation_mw"].sum() == 0

    for reserve_class in ("FIR", "SIR"):
        reserve = official(folder, "ReserveResults_TP.csv").rename({"Island": "island"})
        own = ours["reserve_prices"].filter(reserve_class=reserve_class)
        reserve = reserve.join(own, on=["interval_start", "island"], how="full")
        assert off_by(reserve, f"{reserve_class} Price ($/MW)").max() <= CENT


def test_ladder_matches_vspd(shared_data):
    folder = shared_data / "nz" / "rtd-2025-02-26"
    names = [
        f"{way} conforming load {100 * step:.1f}%"
        for way in ("increase", "decrease")
        for step in LADDER_STEPS
    ]
    steps = official(folder, "NodePriceSensitivity.csv").filter(pl.col("Scenario") != "base")
    steps = steps.select(
        "Price", node="Node", draw=pl.col("Scenario").replace_strict(names, range(1, 15))
    )
    ours = clear(market_in(folder), [Ladder()])["nodal_prices"].cast({"draw": pl.Int64})
    assert steps["draw"].n_unique() == 14
    assert off_by(steps.join(ours, on=["draw", "node"], how="left"), "Price").max() <= CENT


@pytest.mark.parametrize("name", ["rtd-2025-02-26", "prss-2025-02-26"])
def test_pwl_matches_the_independent_prototype(shared_data, name):
    folder = shared_data / "nz" / name
    theirs = official(folder, "pwl_prices.csv", "date_time").rename({"price": "theirs"})
    ours = clear(market_in(folder), offer_format="pwl")["nodal_prices"]
    joined = theirs.join(ours, on=["interval_start", "node"], how="left")
    joined = joined.filter(pl.col("trading_period") != STUCK_PERIOD)
    assert off_by(joined, "theirs").max() <= CENT


def test_where_pwl_differs_the_prototype_missed_the_optimum(shared_data):
    """Its prices for one period are those of an idle HVDC, which costs $81,000 an hour more."""
    folder = shared_data / "nz" / "prss-2025-02-26"
    market = market_in(folder).select(trading_period=STUCK_PERIOD)
    northward = pl.col("constraint_name") == "BEN_HAYmax"
    limit = pl.when(northward).then(0.0).otherwise("limit_mw")
    idle = market.replace(
        branch_constraints=market["branch_constraints"].with_columns(limit_mw=limit)
    )
    free, stuck = (clear(own, offer_format="pwl") for own in (market, idle))

    theirs = official(folder, "pwl_prices.csv", "date_time").rename({"price": "theirs"})
    theirs = theirs.filter(trading_period=STUCK_PERIOD)
    assert off_by(theirs.join(stuck["nodal_prices"], "node", how="left"), "theirs").max() <= CENT
    net_cost = pl.col("system_cost") - pl.col("bid_value")
    costs = [own["clearing_runs"].select(net_cost).item() for own in (free, stuck)]
    assert free["clearing_runs"]["violation_mw"].item() == 0
    assert costs[0] < costs[1] - 80_000


def test_branch_results_match_vspd(shared_data):
    folder = shared_data / "nz" / "rtd-2025-02-26"
    theirs = official(folder, "BranchResults_TP.csv").rename({"Branch": "branch"})
    joined = theirs.join(results_in(folder)["branch_flows"], on="branch", how="left")
    # vSPD lists branches out of service too.
    joined = joined.with_columns(pl.col("flow_mw", "loss_mw", "shadow_price").fill_null(0))
    loss = joined["DynamicLoss (MW)"] + joined["FixedLoss (MW)"]
    assert (joined["flow_mw"] - joined["Flow (MW) (From->To)"]).abs().max() < 0.01
    assert (joined["loss_mw"] - loss).abs().max() < 0.001
    assert (joined["shadow_price"] - joined["BranchPrice ($/MWh)"]).abs().max() <= CENT
