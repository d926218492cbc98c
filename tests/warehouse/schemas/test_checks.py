"""Schemas and checks on a whole market."""

import pickle

import polars as pl
import pytest
from benmore.models.errors import InputError
from benmore.models.tables import INPUT_TABLES
from benmore.warehouse.schemas import limits
from benmore.warehouse.schemas.checks import check_market
from benmore.warehouse.schemas.validation import TableError, validate
from made import generators, made_market

LINE = {"branch": "ab", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.1}
STORE = {"storage": "s", "offer": "g", "bid": "c", "capacity_mwh": 5.0}


def market(**changes):
    tables = {
        "buses": [{"bus": "a"}, {"bus": "b"}],
        "branches": [LINE],
        "bids": [{"bid": "c", "node": "a"}],
        **generators(g=("a", [(10.0, 1.0)])),
    }
    return made_market(**(tables | changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"branches": [LINE | {"to_bus": "B"}]}, "to_bus: unknown bus 'B'.*did you mean 'b'"),
        ({"branches": [LINE, LINE]}, "branch: 'ab' repeats an earlier row"),
        ({"branches": [LINE | {"reactance_pu": None}]}, "needs a reactance"),
        ({"branches": [LINE | {"kind": "dc"}]}, "'dc' is not one of ac, hvdc"),
        ({"branches": [LINE | {"capacity_mw": -1.0}]}, "-1.0 is below the least allowed, 0"),
        ({"demand": [{"node": "a", "load_mw": float("nan")}]}, "nan is not a finite number"),
        ({"demand": [{"node": "a", "load_mw": float("inf")}]}, "inf is not a finite number"),
        ({"demand": [{"node": "a", "load_mw": None}]}, r"needs a value \(.*node a\)"),
        ({"storage": [STORE]}, "set coupled to true"),
        ({"storage": [STORE | {"final_mwh": 6.0}]}, "6 is above capacity_mwh, 5"),
        (
            {"periods": 2, "buses": [{"bus": "a"}, {"bus": "b", "trading_period": 1}]},
            "unknown bus 'b': it is not in buses for period 2",
        ),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(InputError, match=f"^x.gdx: table .*{message}"):
        check_market(market(**changes), "x.gdx")


def test_a_coupled_day_has_no_gaps():
    day = market(periods=3, case={"coupled": True}).select(pl.col("trading_period") != 2)
    with pytest.raises(InputError, match="one before 3 is missing"):
        check_market(day, "x")


def test_the_oddities_of_real_files_pass():
    odd = market(
        nodes=[{"node": "a"}, {"node": "adrift"}],
        node_buses=[{"node": "a", "bus": "a", "share": 0.7}],
        demand=[{"node": "adrift", "load_mw": 3.0}],
        branches=[LINE | {"reactance_pu": -0.1, "resistance_pu": -0.01, "capacity_mw": 0.0}],
        offers=[{"offer": "g", "node": "a", "initial_mw": -2.0, "capacity_mw": 0.0}],
        branch_constraints=[{"constraint_name": "bare", "sense": "<=", "limit_mw": 0.0}],
    )
    assert check_market(odd, "x") is None


def test_a_frame_of_the_wrong_shape_is_refused():
    frame = market()["buses"]
    assert validate(INPUT_TABLES["buses"], frame) is frame
    with pytest.raises(InputError, match="differ from its schema in shunt_mw"):
        validate(INPUT_TABLES["buses"], frame.cast({"shunt_mw": pl.Int64}))


def test_a_fault_survives_the_trip_from_a_worker():
    with pytest.raises(TableError) as caught:
        validate(INPUT_TABLES["branches"], market(branches=[LINE, LINE])["branches"])
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.row) == (str(caught.value), 1)


def test_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BUSES", 1)
    with pytest.raises(InputError, match="x: 2 buses is over the limit of 1"):
        check_market(market(), "x")
