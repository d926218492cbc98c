"""A user's own perturbations."""

import pickle

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.errors import InputError
from benmore.models.perturbations import BASE, Ladder
from benmore.models.perturbations.changes import check_perturbation, parse_perturbation
from benmore.warehouse.readers import find_sources, read_market
from made import generators, made_market, values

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
    ],
)
def test_prices_on_paper(spec, north, south):
    perturbation = parse_perturbation("mine", spec)
    check_perturbation(perturbation, MARKET)
    prices = clear(MARKET, [BASE, perturbation])["nodal_prices"]
    assert values(prices.filter(draw=0), "node", "price") == pytest.approx({"N": 40, "7": 10})
    mine = prices.filter(perturbation="mine", draw=1)
    assert values(mine, "node", "price") == pytest.approx({"N": north, "7": south})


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
