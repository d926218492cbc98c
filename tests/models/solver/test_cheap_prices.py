"""Prices of zero or less, at which an LP would circulate flows and invent losses."""

import highspy
import numpy as np
import polars as pl
import pytest
from benmore.models.clearing import clear, networks
from benmore.models.clearing.engine import Engine
from benmore.models.errors import ClearingError
from benmore.models.explain import explain
from benmore.models.offer_formats import offer_pieces
from benmore.models.perturbations import BASE, Noise
from benmore.models.solver.nodes import Nodes
from benmore.models.solver.search import Effort
from benmore.warehouse.readers import read_market
from explained import largest_gap
from made import generators, made_market, values
from mip import mip_objective
from paper import Cleared, buses, demand, line
from physical import faults
from pytest import approx
from stressed import hard_cases, offered_at

LOSSY = {"capacity_mw": 100.0, "resistance_pu": 0.01, "loss_segments": 3}
FIRST_SEGMENT, LAST_SEGMENT = 0.00232575, 0.01767425
DESCENT_ONLY = Effort(work=0, nodes=0)


def two_buses(price, case=None, **offer):
    return {
        "case": {"ordered_losses": False, **(case or {})},
        "buses": buses("AB"),
        "branches": [line("AB", **LOSSY)],
        "demand": demand(B=20),
        **generators(a=("A", [(500.0, price)], offer)),
    }


def glut(seed, ordered):
    """A ring with chords and a spur, fed by three units that pay to run."""
    random = np.random.default_rng(seed)
    lines = [
        line(ends, **LOSSY | {"resistance_pu": random.uniform(0.01, 0.05)})
        for ends in ("AB", "BC", "CD", "DE", "EA", "BD", "CE", "EF")
    ]
    units = {bus.lower(): (bus, [(90.0, -random.uniform(40, 60))]) for bus in "ACE"}
    return made_market(
        case={"ordered_losses": ordered},
        buses=buses("ABCDEF"),
        branches=lines,
        demand=demand(**dict(zip("BCDF", random.uniform(5, 50, 4), strict=True))),
        **generators(**units),
    )


def outcome_with(effort, market):
    engine = Engine(market, offer_pieces(market, "step"))
    engine.solver.effort = effort
    return engine.clear()


@pytest.mark.parametrize("offer_format", ["step", "pwl"])
def test_a_tie_break_does_not_make_a_free_offer_burn_energy(offer_format):
    """The unit must come down from 100 MW. Each MW lost on the line would spare it $0.0005."""
    got = Cleared(offer_format, **two_buses(0.0, {"movement_cost": 0.0005}, initial_mw=100.0))
    assert got.output["a"] == approx(20 / (1 - FIRST_SEGMENT))
    assert (got.price, got.run["cost_gap"]) == ({"A": 0, "B": 0}, 0)


def test_a_movement_cost_that_is_more_than_a_tie_break_sets_the_price():
    got = Cleared(**two_buses(0.0, {"movement_cost": 2.0}, initial_mw=100.0))
    assert got.price == approx({"A": -2, "B": -2 / (1 - LAST_SEGMENT)})


def test_a_tie_break_still_counts_where_the_price_is_not_zero():
    """Across a full line, `b` sets the price at B, and is above its start."""
    tables = two_buses(0.0, {"movement_cost": 0.0005}) | generators(
        a=("A", [(500.0, 0.0)], {"initial_mw": 200.0}),
        b=("B", [(10.0, 0.0), (500.0, 40.0)], {"initial_mw": 0.0}),
    )
    got = Cleared(**tables | {"demand": demand(B=150)})
    assert got.price["B"] == approx(40.0005, abs=1e-7)


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_bounds_on_the_flows_cut_off_no_optimum(seed, ordered):
    outcome = outcome_with(Effort(solves=100_000, work=np.inf, nodes=0), glut(seed, ordered))
    assert outcome.solution.gap == 0
    assert outcome.solution.objective == approx(mip_objective(outcome.program), abs=0.01)


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_lies_within_the_gap_of_a_search_cut_short(seed, ordered):
    market, gaps = glut(seed, ordered), []
    best = mip_objective(outcome_with(DESCENT_ONLY, market).program)
    for work in (0, 1e5, 3e5):
        found = outcome_with(Effort(work=work, nodes=0), market).solution
        assert found.objective - found.gap - 0.01 <= best <= found.objective + 0.01
        gaps.append(found.gap)
    assert gaps[0] > gaps[-1]


def test_a_search_cut_short_is_near_optimal_priced_and_physical(monkeypatch):
    """Free to circulate, 100.1 MW would cross in the last segment, and not the 20.36 that do."""
    monkeypatch.setattr(networks, "Effort", lambda: DESCENT_ONLY)
    market = made_market(**two_buses(-100.0))
    tables = clear(market)
    run = tables["clearing_runs"].row(0, named=True)
    flow = 20 / (1 - LAST_SEGMENT)
    assert run["status"] == "near_optimal"
    assert run["cost_gap"] == approx(100 * LAST_SEGMENT * (100.1 - flow), abs=1e-3)
    assert values(tables["nodal_prices"], "node", "price")["B"] == approx(-100 / (1 - LAST_SEGMENT))
    assert faults(market, tables) == []


def test_a_failed_resolve_leaves_the_prices_of_the_first_solve(monkeypatch):
    """While flows circulate up to the line's capacity, more load adds no loss."""
    solve = Nodes.solve

    def failing(nodes, ranges, upper=None):
        if ranges:
            raise ClearingError("solver_error", "HiGHS gave up")
        return solve(nodes, ranges, upper)

    monkeypatch.setattr(Nodes, "solve", failing)
    market = made_market(**two_buses(-100.0))
    tables = clear(market)
    run = tables["clearing_runs"].row(0, named=True)
    assert (run["status"], run["cost_gap"]) == ("near_optimal", None)
    assert "flows circulate" in run["message"]
    assert tables["nodal_prices"]["price"].to_list() == approx([-100, -100])
    assert any("AB loses" in fault for fault in faults(market, tables))


@pytest.fixture(scope="module")
def hard(shared_data):
    dispatch = read_market(next((shared_data / "nz" / "rtd-2025-02-26").glob("*.gdx")))
    return dict(
        zip(("windy", "spilling", "south", "line"), hard_cases(dispatch).values(), strict=True)
    )


@pytest.mark.parametrize("offer_format", ["step", "pwl"])
@pytest.mark.parametrize("name", ["windy", "spilling"])
def test_real_cases_at_zero_are_proven_and_lose_only_what_they_must(hard, name, offer_format):
    tables = clear(hard[name], [BASE, Noise(draws=2)], offer_format)
    assert tables["clearing_runs"]["status", "cost_gap"].rows() == [("optimal", 0)] * 3
    # On the windy night a PWL offer's free tranche slopes up to the price of its next.
    is_free = (name, offer_format) != ("windy", "pwl")
    assert (set(tables["nodal_prices"].filter(node="BEN2201")["price"].round(6)) == {0}) == is_free
    assert faults(hard[name], tables, in_order=True) == []


@pytest.mark.parametrize("offer_format", ["step", "pwl"])
def test_a_real_island_just_below_zero_is_priced_in_every_draw(hard, offer_format):
    tables = clear(hard["south"], [Noise(draws=2)], offer_format)
    assert tables["clearing_runs"]["cost_gap"].max() < 10
    assert tables["nodal_prices"].filter(node="BEN2201")["price"].to_list() == approx(
        [-0.01] * 2, abs=0.005
    )
    assert faults(hard["south"], tables) == []


def test_poles_that_would_run_against_each_other_are_given_one_direction(shared_data):
    """Before reserve was shared, no decisive choice stood for the HVDC's direction."""
    case = read_market(next((shared_data / "nz" / "fp-2013-10-20").glob("*.gdx")))
    market = offered_at(next(case.split()), -0.01)
    tables = clear(market)
    assert tables["clearing_runs"]["cost_gap"][0] < 0.01 * tables["nodal_prices"]["load_mw"].sum()
    assert faults(market, tables) == []


def test_negative_prices_behind_a_real_line_are_those_of_highs_own_branch_and_bound(
    hard, monkeypatch
):
    """HiGHS takes some 90 seconds to prove this cost and this price.

    One hot start fails on the way. Its count of pivots is unset, and must not end the search.
    """
    ask = highspy.Highs.getInfoValue

    def at_worst(highs, name):
        status, value = ask(highs, name)
        return status, value if status == highspy.HighsStatus.kOk else 10**9

    monkeypatch.setattr(highspy.Highs, "getInfoValue", at_worst)
    tables = clear(hard["line"])
    run = tables["clearing_runs"].row(0, named=True)
    assert (run["status"], run["system_cost"]) == ("optimal", approx(360_934.394, abs=1e-3))
    assert tables["nodal_prices"].select(pl.min("price")).item() == approx(-177.987, abs=1e-3)
    assert faults(hard["line"], tables) == []


@pytest.mark.parametrize(
    ("name", "offer_format"), [("spilling", "pwl"), ("windy", "step"), ("south", "step")]
)
def test_the_parts_of_such_prices_add_up(hard, name, offer_format):
    assert largest_gap(explain(hard[name], [BASE], offer_format)) < 1e-4
