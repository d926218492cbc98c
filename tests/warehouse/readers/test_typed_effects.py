"""Whatever a typed market states and the clearing would pass over is reported."""

import re

import pytest
from benmore.models.errors import InputError
from benmore.warehouse.readers import read_market
from typed_files import OFFERS, prices, read_files

RESERVE = {
    "reserve_offers": "offer,reserve_class,quantity_mw,price\nhydro,fast,50,1\ngas,fast,50,9",
    "reserve_requirements": "reserve_class,quantity_mw\nfast,30",
}
CAP = {"node_constraints": "constraint_name,sense,limit_mw\ncap,<=,70"}
TERMS = "constraint_name,offer,reserve_class,reserve_type,factor\ncap,hydro,,,1\n"
RISK = "island,reserve_class,risk_kind,manual_mw\nsystem,fast,"
TWO_PERIODS = {"demand": "period,node,load_mw\n1,town,60\n2,town,90"}
RAMPS = f"{OFFERS},ramp_up_mw_per_h,initial_mw,period\n"
GAS_STARTS = "\ngas,town,200,50,500,,\ngas,,,,,0,1\ngas,,,,,5,2"


def hydro_with(column, value):
    return {"offers": f"{OFFERS},{column}\nhydro,town,100,20,{value}\ngas,town,200,50"}


def line_with(column, value):
    branch = f"branch,from_bus,to_bus,reactance_pu,{column}\nline,town,farm,0.1,{value}"
    return {"buses": "bus\ntown\nfarm", "branches": branch}


def test_a_term_with_an_unknown_class_is_refused(tmp_path, caplog):
    def read(name):
        terms = f"{TERMS}cap,hydro,{name},,1"
        return read_files(tmp_path, **RESERVE, **CAP, node_constraint_factors=terms)

    with pytest.raises(InputError, match=r"row 3, column reserve_class.*did you mean 'fast'"):
        read("fsat")
    assert prices(read("fast")) == [28]
    assert caplog.messages == []


def test_a_generator_risk_needs_a_unit(tmp_path, caplog):
    files = {
        "reserve_offers": "offer,reserve_class,quantity_mw,price\ngas,fast,100,9",
        "risks": RISK + "generator",
    }
    assert prices(read_files(tmp_path, **files, **hydro_with("is_risk", "true"))) == [29]
    assert caplog.messages == []
    read_files(tmp_path, **files)
    assert "risks.csv, row 2: the generator risk of 'system' covers nothing" in caplog.text


def test_a_ramp_limit_lost_to_another_offers_starts(tmp_path, caplog):
    files = {"offers": f"{RAMPS}hydro,town,100,20,10,,{GAS_STARTS}", **TWO_PERIODS}
    assert prices(read_files(tmp_path, **files)) == [20, 20]
    assert re.search("row 2: the ramp limit of 'hydro' has no effect.*set coupled", caplog.text)
    assert prices(read_files(tmp_path, **files, market="coupled,true")) == [-10, 50]


def test_a_start_for_each_day_leaves_the_days_coupled(tmp_path, caplog):
    offers = f"{OFFERS},ramp_up_mw_per_h,initial_mw,date,period\nhydro,town,100,20,10\n"
    offers += "gas,town,200,50\nhydro,,,,,60,2030-01-01,1\nhydro,,,,,70,2030-01-02,1"
    assert prices(read_files(tmp_path, offers=offers, **TWO_PERIODS)) == [-10, 50, -10, 50]
    assert caplog.messages == []


IDLE = {
    "constraint 'cap' has no effect": CAP,
    "constraint 'cap' has no effect, as it has no term that counts in branch": {
        **line_with("in_service", "false"),
        "branch_constraints": CAP["node_constraints"],
        "branch_constraint_factors": "constraint_name,branch,factor\ncap,line,1",
    },
    "offer 'hydro' has no such 'fast' reserve": {
        **RESERVE,
        **CAP,
        "node_constraint_factors": TERMS + "cap,hydro,fast,tailwater,1",
    },
    "reserve_type needs a reserve_class": {
        **CAP,
        "node_constraint_factors": TERMS + "cap,gas,,spinning,1",
    },
    "offer 'hydro' has no energy in service": {
        **CAP,
        **hydro_with("in_service", "no"),
        "node_constraint_factors": TERMS,
    },
    "nobody offers the reserve_class 'fats'; did you mean 'fast'": {
        **RESERVE,
        "risks": "island,reserve_class,risk_kind,manual_mw\nsystem,fats,manual,5",
    },
    "hvdc risk of 'system' covers nothing": {**RESERVE, "risks": RISK + "hvdc"},
    "link risk of 'system' covers nothing": {**RESERVE, "risks": RISK + "link"},
    "manual risk of 'system' covers nothing": {**RESERVE, "risks": RISK + "manual"},
    "manual_mw has no effect on a generator risk": {**RESERVE, "risks": RISK + "generator,5"},
    "is_risk has no effect on 'hydro'": hydro_with("is_risk", "true"),
    "frequency_band_mw has no effect": hydro_with("frequency_band_mw", 5),
    "reserve_need_share of 'hydro' has no effect": hydro_with("reserve_need_share", 0.1),
    "ramp limit of 'hydro' has no effect": hydro_with("ramp_down_mw_per_h", 5),
    "as that of 'gas' covers both": hydro_with("ramp_up_mw_per_h,primary_offer", "5,gas"),
    "initial_mw of 'hydro' has no effect without": hydro_with("initial_mw", 5),
    "'hydro' ramps from the same initial_mw": {
        **TWO_PERIODS,
        "offers": f"{RAMPS}hydro,town,100,20,10,60,{GAS_STARTS}",
    },
    "initial_mw of 'gas' has no effect after the first period": {
        **TWO_PERIODS,
        "offers": f"{RAMPS}hydro,town,100,20,,,{GAS_STARTS}",
        "market": "coupled,yes",
    },
    "group 'pair' has no effect": {"risk_group_offers": "risk_group,offer\npair,gas"},
    "no risk or requirement calls for reserve 'fast'": {
        "reserve_offers": RESERVE["reserve_offers"]
    },
    "the requirement for 'fast' is zero": RESERVE | {"reserve_requirements": "reserve_class\nfast"},
    "no CE risk for 'fast' in 'system'": {
        **RESERVE,
        "reserve_scarcity": "island,reserve_class,quantity_mw,price\nsystem,fast,5,3",
    },
    "neither min_mwh nor max_mwh": {"energy_limits": "offer\nhydro"},
    "bid 'mill' has no tranches": {"bids": "bid,node,quantity_mw,price\nmill,town\nb,town,1,1"},
    "without an offer at 'town' and a bid": {"batteries": "load_node,generation_node\ntown,town"},
    "load_share has no effect": {"energy_scarcity": "load_share,quantity_mw,price\n0.1,5,99"},
    "loss_segments of 'line' have no effect": line_with("loss_segments", 3),
    "no effect on the HVDC link 'line'": line_with("kind,max_angle_deg", "hvdc,5"),
    "no branch, offer, bid or demand is at bus 'farm'": {"buses": "bus\ntown\nfarm"},
    "set shortfall_transfer or price_transfer": {"node_transfers": "node,to_node\ntown,town"},
    "carbon_price has no effect": {"market": "carbon_price,50"},
    "the penalty for ramp has no effect": {"penalties": "violation,price\nramp,5"},
}


@pytest.mark.parametrize("warning", IDLE)
def test_what_has_no_effect_is_reported(tmp_path, caplog, warning):
    read_files(tmp_path, **IDLE[warning])
    assert warning in caplog.text


def test_a_term_that_rests_in_one_period_is_not(tmp_path, caplog):
    offers = f"{OFFERS},in_service,period\nhydro,town,100,20\ngas,town,200,50\nhydro,,,,no,1"
    market = read_files(
        tmp_path, **CAP, **TWO_PERIODS, offers=offers, node_constraint_factors=TERMS
    )
    assert prices(market) == [50, 50]
    assert caplog.messages == []


def test_many_idle_rows_make_one_warning(tmp_path, caplog):
    rows = "".join(f"\ncap{number},<=,1" for number in range(500))
    read_files(tmp_path, node_constraints="constraint_name,sense,limit_mw" + rows)
    (warning,) = caplog.messages
    assert warning.endswith("(and 499 more rows)")


@pytest.mark.parametrize(
    ("name", "answer", "message"),
    [
        ("cases-minutes-moves-times", {35: 20, 37: 20}, None),
        ("clock-change-message", None, "ended; set time_zone if"),
        ("constraint-term-unknown-class", None, "did you mean 'fast'"),
        ("constraint-without-terms", {1: 20}, "constraint 'cap' has no effect"),
        ("far-column.xlsx", None, "row 3, column XFD"),
        ("far-row.xlsx", None, "row 2000000000"),
        ("feeder.m", {1: 20}, None),
        ("filled.xlsx", {1: 50, 2: 90}, None),
        ("merged.xlsx", {1: 50, 2: 90}, None),
        ("offer-name-case", {1: 25}, "'River' and 'river'"),
        ("offset-without-time-zone", None, "set time_zone"),
        ("price-header-with-unit", {1: 10}, None),
        ("ramp-dropped", {1: 20, 2: 20}, "the ramp limit of 'hydro' has no effect"),
        ("repeated-point.m", {1: 20}, None),
        ("risk-without-units", {1: 20}, "covers nothing"),
        ("wide-demand", {1: 20, 2: 20}, "reaches the demand at 'a'"),
    ],
)
def test_the_shared_faulty_inputs(shared_data, caplog, name, answer, message):
    path = shared_data.parent / "faults" / "typed" / name
    if answer is None:
        with pytest.raises(InputError, match=message):
            read_market(path)
        return
    market = read_market(path)
    found = prices(market, "2" if name.endswith(".m") else "town")
    assert dict(zip(market["cases"]["trading_period"], found, strict=True)) == answer
    assert message in caplog.text if message else caplog.messages == []
