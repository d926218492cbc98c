"""A user's own perturbations."""

import pickle
from datetime import date

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.errors import InputError
from benmore.models.perturbations import BASE, Ladder
from benmore.pipelines import api
from benmore.warehouse.readers import find_sources, read_market
from benmore.warehouse.what_ifs.parsing import parse_what_ifs
from made import generators, made_market, values
from plain_keys import check_perturbation, parse_perturbation

# The south sends all that the link carries, 50 MW: south $10, north $40.
MARKET = made_market(
    buses=[{"bus": "N", "island": "north"}, {"bus": "7", "island": "south"}],
    branches=[
        {"branch": "link", "from_bus": "7", "to_bus": "N", "kind": "hvdc", "capacity_mw": 50.0}
    ],
    demand=[{"node": "N", "load_mw": 100.0}, {"node": "7", "load_mw": 20.0}],
    **generators(
        hydro=("7", [(80.0, 10.0), (100.0, 15.0)], {"trader": "Ash"}),
        gas=("N", [(60.0, 40.0)], {"trader": "Birch"}),
        oil=("N", [(200.0, 90.0)], {"trader": "Birch"}),
    ),
)
WIND = {"name": "wind", "node": "N", "quantity_mw": 70, "price": 0}


@pytest.mark.parametrize(
    ("spec", "north", "south"),
    [
        ({"scale_demand": 1.6}, 90, 15),
        ({"scale_demand": {"factor": 1.6, "island": "north"}}, 90, 10),
        ({"scale_demand": {"factor": 1.6, "nodes": [7]}}, 40, 15),
        ({"scale_demand": [{"factor": 0.1}, {"factor": 4, "node": "N"}]}, 10, 10),
        ({"scale_offer_prices": 2}, 80, 20),
        ({"scale_offer_prices": {"factor": 2, "trader": "Birch"}}, 80, 10),
        ({"scale_offer_prices": {"factor": 2, "island": "south"}}, 40, 20),
        ({"scale_offer_prices": {"factor": 3, "nodes": "N", "offers": ["gas"]}}, 90, 10),
        ({"remove_offers": ["gas"]}, 90, 10),
        ({"remove_branches": "link"}, 90, 10),
        ({"add_generator": WIND}, 10, 10),
        ({"add_generator": WIND, "remove_branches": "link"}, 40, 10),
        ({"add_load": {"node": "N", "load_mw": 20}}, 90, 10),
        ({"add_load": [{"node": "N", "load_mw": -60}, {"node": 7, "load_mw": 30}]}, 15, 15),
        ({"cap_offer_prices": 25}, 25, 10),
        ({"cap_offer_prices": {"price": 4, "island": "south"}}, 40, 4),
        ({"set_branch_capacity": {"branch": "link", "capacity_mw": 150}}, 15, 15),
        ({"set_branch_capacity": {"branch": "link", "capacity_mw": 30}}, 90, 10),
    ],
)
def test_prices_on_paper(spec, north, south):
    perturbation = parse_perturbation("mine", spec)
    check_perturbation(perturbation, MARKET)
    prices = clear(MARKET, [BASE, perturbation])["nodal_prices"]
    assert values(prices.filter(draw=0), "node", "price") == pytest.approx({"N": 40, "7": 10})
    mine = prices.filter(perturbation="mine", draw=1)
    assert values(mine, "node", "price") == pytest.approx({"N": north, "7": south})


def smelting(periods=1):
    """100 MW at $10, then $50. A town takes 60 MW, and a smelter bids for 50 MW."""
    return made_market(
        periods=periods,
        buses=[{"bus": "a"}],
        demand=[{"node": "a", "load_mw": 60.0}],
        bids=[{"bid": "smelter", "node": "a", "trader": "Pots"}],
        energy_bids=[{"bid": "smelter", "quantity_mw": 50.0, "price": 900.0}],
        **generators(hydro=("a", [(100.0, 10.0), (100.0, 50.0)])),
    )


@pytest.mark.parametrize(
    ("keys", "prices", "bought"),
    [
        ({"remove_bids": "smelter"}, [10, 10, 10], [0, 0, 0]),
        ({"remove_bids": ["smelter"], "periods": "2..3"}, [50, 10, 10], [50, 0, 0]),
        ({"remove_bids": {"trader": "Pots", "periods": [1, 3]}}, [10, 50, 10], [0, 50, 0]),
        ({"scale_bids": 0.5}, [10, 10, 10], [25, 25, 25]),
        ({"scale_bids": {"factor": 2, "node": "a", "period": 2}}, [50, 50, 50], [50, 100, 50]),
        ({"scale_demand": {"factor": 0.5, "periods": "1-2"}}, [10, 10, 50], [50, 50, 50]),
        ({"add_load": {"node": "a", "load_mw": -20, "periods": 3}}, [50, 50, 10], [50, 50, 50]),
        ({"cap_offer_prices": {"price": 30, "periods": 1}}, [30, 50, 50], [50, 50, 50]),
        ({"remove_bids": "smelter", "dates": "2029-12-01..2030-01-01"}, [10] * 3, [0] * 3),
        (
            {"scale_bids": [{"factor": 0, "dates": [date(2030, 1, 2)]}, {"factor": 0.5}]},
            [10] * 3,
            [25] * 3,
        ),
        ({"add_generator": WIND | {"node": "a", "periods": 2}}, [50, 10, 50], [50] * 3),
    ],
)
def test_bids_and_chosen_times(keys, prices, bought):
    tables = api.clear(api.what_if(smelting(periods=3), **keys))
    assert tables["nodal_prices"]["price"].to_list() == pytest.approx(prices)
    assert tables["bid_dispatch"]["load_mw"].to_list() == pytest.approx(bought)


def test_a_pole_stays_one_way_when_its_capacity_is_set():
    pole = MARKET.replace(branches=MARKET["branches"].with_columns(reverse_capacity_mw=0.0))
    line = MARKET.replace(branches=MARKET["branches"].with_columns(reverse_capacity_mw=9.0))
    for market, reverse in ((pole, 0), (line, 70), (MARKET, None)):
        changed = api.what_if(market, set_branch_capacity={"branch": "link", "capacity_mw": 70})
        assert changed["branches"]["capacity_mw", "reverse_capacity_mw"].row(0) == (70, reverse)


def test_a_list_of_values_is_a_sweep_and_a_list_of_factors_is_not():
    keys = {"cap_offer_prices": {"price": [5, 12.5]}, "add_load": {"node": "N", "load_mw": [0, -9]}}
    sweep = parse_what_ifs("x", keys)
    assert list(sweep) == ["x:5:0", "x:5:-9", "x:12.5:0", "x:12.5:-9"]
    changed = sweep["x:12.5:-9"](MARKET)
    assert (changed["energy_offers"]["price"].max(), changed["demand"]["load_mw"].sum()) == (
        12.5,
        111,
    )
    (twice,) = parse_what_ifs("x", {"scale_demand": [2, 3]}).values()
    assert twice(MARKET)["demand"]["load_mw"].sum() == 720


def test_negative_demand_is_not_scaled():
    market = MARKET.replace(demand=MARKET["demand"].with_columns(load_mw=pl.Series([-5.0, 20.0])))
    changed = parse_perturbation("up", {"scale_demand": 2}).change(market)
    assert changed["demand"]["load_mw"].to_list() == [-5, 40]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({}, "changes nothing"),
        ({"scale_demnd": 2}, "unknown key scale_demnd; did you mean 'scale_demand'"),
        ({"scale_demand": {"factr": 2}}, "unknown key scale_demand.factr; did you mean 'factor'"),
        ({"scale_demand": -1}, "scale_demand.factor: .*greater than or equal to 0"),
        ({"scale_demand": True}, "scale_demand.factor: .*valid number"),
        ({"scale_demand": float("nan")}, "finite"),
        ({"scale_demand": {"factor": 2, "nodes": []}}, "scale_demand.nodes"),
        ({"add_generator": "wind"}, "add_generator must be a table"),
        ({"remove_offers": ["Hydro"]}, "no offer is named 'Hydro'; did you mean 'hydro'"),
        ({"remove_bids": "smelter"}, "no bid is named 'smelter'"),
        ({"scale_bids": 0.5}, "scale_bids changes nothing, as no bid passes"),
        ({"scale_demand": 2, "dates": "1/2/2025"}, "dates: give a date or a range"),
        ({"scale_demand": 2, "periods": "9..3"}, "periods: give the earlier end first"),
        ({"scale_demand": 2, "periods": 0}, "periods: give a period or a range"),
        ({"periods": 3, "all_cases": True}, "changes nothing"),
        ({"scale_demand": {"factor": list(range(201))}}, "a sweep of 201 is over the limit"),
        ({"sql": "SELECT 1", "sql_file": "a.sql"}, "give sql or sql_file, not both"),
        ({"scale_demand": 2, "tables": {"a": "a.csv"}}, "need sql"),
        ({"sql": "SELECT 1", "tables": {"a b": "a.csv"}}, "tables.a b: a name in SQL has"),
        ({"add_battery": {"node": "N", "power": 5}}, "add_battery.power; did you mean 'power_mw'"),
        ({"remove_branches": ["lnk"]}, "did you mean 'link'"),
        ({"scale_demand": {"factor": 2, "island": "NI"}}, "'NI'; there are north, south"),
        ({"scale_offer_prices": {"factor": 2, "trader": "Ash", "node": "N"}}, "changes nothing"),
        ({"add_generator": WIND | {"node": "n"}}, "no node is named 'n'"),
        ({"add_generator": WIND | {"name": "gas"}}, "already an offer named 'gas'"),
    ],
)
def test_mistakes_are_named(spec, message):
    with pytest.raises(InputError, match=f"perturbation 'mine'.*{message}"):
        check_perturbation(parse_perturbation("mine", spec), MARKET)


@pytest.mark.parametrize("name", ["base", "Noise", "../up", "a|b", ""])
def test_names_that_cannot_be_a_partition(name):
    with pytest.raises(InputError, match="name"):
        parse_perturbation(name, {"scale_demand": 2})


def test_the_same_change_has_the_same_fingerprint():
    one = parse_perturbation("x", {"scale_demand": 2, "remove_offers": "gas"})
    other = parse_perturbation("x", {"remove_offers": ["gas"], "scale_demand": {"factor": 2.0}})
    assert repr(one) == repr(pickle.loads(pickle.dumps(other)))
    assert repr(one) != repr(parse_perturbation("x", {"scale_demand": 3, "remove_offers": "gas"}))


def test_on_a_real_case(shared_data):
    market = read_market(*find_sources([shared_data / "nz" / "rtd-2025-02-26"]))
    base = clear(market)
    unit = base["dispatch"].sort("generation_mw")["offer"][-1]
    constrained = market["branch_constraint_factors"].join(base["branch_flows"], on="branch")
    line = constrained.sort("branch")["branch"][0]
    specs = {
        "up": {"scale_demand": 1.02},
        "out": {"remove_offers": unit, "remove_branches": line},
        "new": {"add_generator": WIND | {"node": "OTA2201"}},
    }
    changes = [parse_perturbation(*item) for item in specs.items()]
    for change in changes:
        check_perturbation(change, market)
    results = clear(market, [Ladder(), *changes])
    assert set(results["clearing_runs"]["status"]) == {"optimal"}
    loaded = results["nodal_prices"].filter(pl.col("load_mw") > 0)
    rung = values(loaded.filter(perturbation="ladder", draw=4), "node", "price")
    assert values(loaded.filter(perturbation="up"), "node", "price") == pytest.approx(
        rung, abs=0.01
    )
    assert unit not in results["dispatch"].filter(perturbation="out")["offer"]
    assert line not in results["branch_flows"].filter(perturbation="out")["branch"]
    added = results["dispatch"].filter(offer="wind")
    assert values(added, "perturbation", "generation_mw") == pytest.approx({"new": 70})
