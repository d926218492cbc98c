"""The short cuts for large coupled days, forced on small ones and held against the joint solve."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from ac_markets import ac_market, line, net_cost, solve, worst_rebuilding_error
from benmore.models.ac import AcEngine, screening
from benmore.models.ac.explain import pooling
from benmore.models.ac.explain.system import DaySystem
from benmore.models.ac.solver import Solver
from benmore.models.clearing import clear
from benmore.models.explain import explain
from benmore.models.offer_formats import offer_pieces
from made import generators
from pytest import approx
from scipy import sparse

LOADS = (60.0, 70.0, 75.0, 170.0, 230.0, 200.0, 90.0, 85.0)
FACTOR_KEY = ["trading_period", "node", "resource", "resource_kind", "resource_period"]


def tied_day(loads=LOADS):
    """A lossy ring in which a line, a ramp, an energy limit and a store's capacity all bind."""
    slow = {"ramp_up_mw_per_h": 8.0, "ramp_down_mw_per_h": 8.0}
    return ac_market(
        ["a", "b", "c"],
        periods=len(loads),
        case={"coupled": True},
        branches=[
            line(start + end, start, end, resistance_pu=0.01, capacity_mw=mw)
            for start, end, mw in (("a", "b", 400.0), ("b", "c", 400.0), ("a", "c", 80.0))
        ],
        demand=[{"trading_period": i, "node": "c", "load_mw": mw} for i, mw in enumerate(loads, 1)],
        energy_limits=[{"offer": "hydro", "max_mwh": 150.0}],
        bids=[{"bid": "store", "node": "c"}],
        energy_bids=[{"bid": "store", "quantity_mw": 20.0, "price": 0.0}],
        storage=[
            {"storage": "store", "offer": "store", "bid": "store", "capacity_mwh": 25.0}
            | {"round_trip_efficiency": 0.9, "hourly_retention": 0.98}
        ],
        **generators(
            coal=("a", [(300, 10, 25)], slow),
            hydro=("b", [(100, 2, 6)]),
            gas=("c", [(300, 40, 90)]),
            idle=("b", [(300, 500)], slow),
            store=("c", [(20, 1, 3)]),
        ),
    )


@pytest.fixture(scope="module")
def joint():
    tables = solve(tied_day(), explain="node")
    kinds = set(tables["binding_constraints"]["constraint_kind"])
    assert kinds >= {"branch", "ramp", "energy_limit", "storage_level"}
    return tables


@pytest.fixture
def stated(monkeypatch):
    """Screens every day, and gives the share of the rows that each solve has seen."""
    shares, run = [], Solver._run

    def recorded(solver, *arguments):
        shares.append(solver.stated.mean())
        return run(solver, *arguments)

    monkeypatch.setattr(screening, "LEAST_ROWS", 0)
    monkeypatch.setattr(screening, "_LIKELIEST_RAMPS", 1)
    monkeypatch.setattr(Solver, "_run", recorded)
    return shares


def assert_same_prices(tables, joint):
    assert net_cost(tables) == approx(net_cost(joint), abs=1e-4)
    for column in ("price", "reactive_price"):
        expected = joint["nodal_prices"][column].to_numpy()
        assert tables["nodal_prices"][column].to_numpy() == approx(expected, abs=1e-5)


def test_a_screened_day_has_the_prices_and_factors_of_the_joint_solve(joint, stated):
    tables = solve(tied_day(), explain="node")
    assert stated[0] < stated[-1] < 1
    assert_same_prices(tables, joint)
    assert worst_rebuilding_error(tables) < 1e-4
    ours, theirs = (side["price_bonding_factors"] for side in (tables, joint))
    both = ours.join(theirs, on=FACTOR_KEY, how="full").fill_null(0.0)
    assert both["factor"].to_numpy() == approx(both["factor_right"].to_numpy(), abs=1e-5)


def test_a_draw_gains_the_limits_that_its_own_demand_breaks(joint, stated):
    market = tied_day([60.0] * len(LOADS))
    engine = AcEngine(market, offer_pieces(market, "step"))
    engine.solve(market["demand"]["load_mw"].to_numpy())
    before = stated[-1]
    assert_same_prices(engine.solve(np.array(LOADS)), joint)
    assert before < stated[-1] < 1


def test_a_day_whose_limits_are_never_found_is_solved_whole(joint, stated, monkeypatch, caplog):
    monkeypatch.setattr(screening, "_near_limits", lambda _, __, rows: np.zeros_like(rows))
    assert_same_prices(solve(tied_day()), joint)
    assert stated[-1] == 1 and "every limit stated" in caplog.text


def test_an_answer_with_wrong_prices_is_not_believed(joint, stated, monkeypatch, caplog):
    solve_once = Solver.solve_once

    def a_cent_off(*arguments):
        found = solve_once(*arguments)
        return replace(found, rows=replace(found.rows, multiplier=found.rows.multiplier * 1.0002))

    monkeypatch.setattr(Solver, "solve_once", a_cent_off)
    assert_same_prices(solve(tied_day()), joint)
    assert stated[-1] == 1 and "not an optimum" in caplog.text


def test_a_day_that_only_its_ramps_make_infeasible_has_no_prices(stated):
    slow = generators(coal=("a", [(300, 10)], {"ramp_up_mw_per_h": 25.0}))
    demand = [{"trading_period": i, "node": "a", "load_mw": 50.0 * i} for i in (1, 2)]
    market = ac_market(["a"], periods=2, case={"coupled": True}, demand=demand, **slow)
    tables = clear(market, network="ac")
    assert set(tables["clearing_runs"]["status"]) == {"infeasible"}
    assert tables["nodal_prices"].is_empty()


def test_factors_across_periods_are_the_change_in_dispatch(joint):
    more, less = (
        solve(tied_day(np.array(LOADS) + change * np.eye(len(LOADS))[3]))["dispatch"]
        for change in (0.01, -0.01)
    )
    moves = more.select(
        resource="offer",
        resource_period="trading_period",
        move=(pl.col("generation_mw") - less["generation_mw"]) / 0.02,
    )
    factors = joint["price_bonding_factors"].filter(
        pl.col("resource_kind") != "storage_bid", node="c", trading_period=4
    )
    assert factors["resource_period"].n_unique() >= 3
    both = moves.join(factors, on=["resource", "resource_period"], how="left").fill_null(0.0)
    assert both["factor"].to_numpy() == approx(both["move"].to_numpy(), abs=1e-4)


def test_pools_keep_the_largest_factors_and_the_sums(joint, monkeypatch):
    monkeypatch.setattr(pooling, "MOST_FACTORS", 0)
    monkeypatch.setattr(pooling, "_FEWEST_NAMED", 2)
    pooled = explain(tied_day(), network="ac")["price_bonding_factors"]
    whole = joint["price_bonding_factors"]
    factor, term = pl.col("factor"), pl.col("factor") * pl.col("resource_price")

    def sums(factors):
        apart = pl.col("resource_period") != pl.col("trading_period")
        groups = factors.group_by("trading_period", "node", apart=apart, up=factor > 0)
        return groups.agg(factor.sum(), term=term.sum()).sort(pl.all()).to_numpy()[:, 4:].ravel()

    assert sums(pooled) == approx(sums(whole))
    named = pooled.filter(pl.col("resource_kind") != "pooled")
    largest = whole.filter(term.abs().rank("ordinal", descending=True).over(FACTOR_KEY[:2]) <= 2)
    assert sorted(named[FACTOR_KEY].rows()) == sorted(largest[FACTOR_KEY].rows())
    assert len(named) < len(pooled) < len(whole)
    assert not pooled.select(*FACTOR_KEY, "resource_part").is_duplicated().any()


def test_the_system_of_a_day_is_solved_though_a_period_alone_is_singular():
    random = np.random.default_rng(0)
    periods, is_tie = np.array([1, 1, 1, 2, 2, 2, 3, 3, 2, 3]), np.arange(10) >= 8
    matrix = random.standard_normal((10, 10))
    matrix = (matrix + matrix.T) * (periods[:, None] == periods) * ~(is_tie[:, None] | is_tie)
    matrix[3], matrix[:, 3] = 0.0, 0.0
    for tie, tied in ((8, [0, 3]), (9, [3, 4, 6])):
        matrix[tie, tied] = matrix[tied, tie] = random.standard_normal(len(tied))
    watched, inverse = np.array([1, 3, 7]), np.linalg.inv(matrix)
    system = DaySystem(sparse.csr_array(matrix), periods, is_tie, watched)
    assert system.solve(np.eye(10)) == approx(inverse)
    found = np.zeros((10, 3))
    for rows, block in system.responses(sparse.csr_array(np.eye(10)), periods, watched):
        found[rows] = block
    assert found == approx(inverse[:, watched])
