"""The hot solver's short cuts against solves that take none."""

import clarabel
import numpy as np
import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.clearing.engine import Engine
from benmore.models.offer_formats import offer_pieces
from benmore.models.perturbations import Noise, demand_draws
from benmore.models.solver.choices import ChoiceSet
from benmore.models.solver.search import Effort
from benmore.warehouse.readers import EXAMPLES_DIR, read_market
from made import generators, made_market
from mip import mip_objective
from paper import buses, demand, line
from scipy import sparse


@pytest.fixture(scope="module")
def example():
    return read_market(EXAMPLES_DIR / "two-islands")


@pytest.fixture(scope="module")
def real(shared_data):
    """A period whose HVDC flow is low, so that draws differ in their regime."""
    folder = shared_data / "nz" / "nrsl-2025-02-26"
    return list(read_market(next(folder.glob("*.gdx"))).split())[30]


@pytest.fixture(params=["example", "real"])
def case(request):
    market = request.getfixturevalue(request.param)
    return market.select(trading_period=37) if request.param == "example" else market


def with_demand(market, factors):
    """A new market whose positive loads are scaled by their island's factor."""
    places = market["node_buses"].join(market["buses"], on="bus").unique("node")
    island = pl.col("node").replace_strict(places["node"], places["island"], default=None)
    load = pl.col("load_mw")
    scaled = (
        pl.when(load > 0).then(load * island.replace_strict(factors, default=1.0)).otherwise(load)
    )
    return market.replace(demand=market["demand"].with_columns(load_mw=scaled))


@pytest.mark.parametrize("offer_format", ["step", "pwl"])
def test_hot_draws_equal_the_same_draws_from_scratch(case, offer_format):
    noise = Noise(draws=4, sigma=0.05)
    hot = clear(case, [noise], offer_format)
    for (draw,), factors in demand_draws(case, noise).group_by("draw"):
        cold = clear(
            with_demand(case, dict(factors["island", "factor"].rows())), offer_format=offer_format
        )
        for table, column in (
            ("nodal_prices", "price"),
            ("reserve_prices", "price"),
            ("clearing_runs", "system_cost"),
        ):
            own = hot[table].filter(draw=draw)[column].to_list()
            assert own == pytest.approx(cold[table][column].to_list(), abs=1e-3)


def cleared(market, offer_format="step"):
    return Engine(market, offer_pieces(market, offer_format)).clear()


@pytest.mark.parametrize("period", [6, 20, 37])
@pytest.mark.parametrize("north", [0.6, 1.0])
def test_the_search_finds_the_optimum_of_highs_own_branch_and_bound(example, period, north):
    outcome = cleared(with_demand(example.select(trading_period=period), {"north": north}))
    assert outcome.solution.objective == pytest.approx(mip_objective(outcome.program), abs=0.01)


def test_the_search_finds_the_best_regime_of_a_real_case(real):
    outcome = cleared(real)
    regime = [choice for choice in outcome.program.choices if choice.decisive]
    assert outcome.solution.objective == pytest.approx(
        mip_objective(outcome.program, regime), abs=0.01
    )


@pytest.mark.parametrize("offer_format", ["step", "pwl"])
def test_both_searches_find_one_optimum_where_prices_are_negative(offer_format):
    """A ring of lossy lines, fed by two units that pay to run."""
    lossy = {"capacity_mw": 120.0, "resistance_pu": 0.03, "loss_segments": 3}
    market = made_market(
        buses=buses("ABCD"),
        branches=[line(ends, **lossy) for ends in ("AB", "BC", "CD", "DA", "BD")],
        demand=demand(B=60, C=30, D=45),
        **generators(
            a=("A", [(80.0, -52.0), (80.0, -49.0)]), c=("C", [(80.0, -51.0), (80.0, -47.0)])
        ),
    )
    found = []
    for effort in (Effort(solves=100_000, work=np.inf, nodes=0), Effort(solves=1)):
        engine = Engine(market, offer_pieces(market, offer_format))
        engine.solver.effort = effort
        found.append(engine.clear().solution)
    assert found[0].objective == pytest.approx(found[1].objective, abs=1e-4)
    assert found[0].duals[:4] == pytest.approx(found[1].duals[:4], abs=1e-4)
    assert (found[0].gap, found[1].gap) == (0, 0)


def test_the_example_clears_when_every_price_is_negative(example):
    market = example.select(trading_period=37)
    market = market.replace(
        energy_offers=market["energy_offers"].with_columns(pl.col("price") - 400)
    )
    outcome = cleared(market)
    assert outcome.solution.duals[outcome.program.rows.where("balance")].max() < 0
    assert ChoiceSet(outcome.program.choices).broken(outcome.solution.x, {}) == []


def test_sloped_offers_clear_as_an_interior_point_solver_clears_them(case):
    outcome = cleared(case, "pwl")
    program, vectors = outcome.program, outcome.solution.vectors
    # Penalty prices would cost Clarabel its accuracy, and no violation is in use.
    used = np.setdiff1d(np.arange(len(vectors.price)), program.violations)
    body = sparse.vstack([program.matrix[:, used], sparse.eye_array(len(used))], format="csr")
    lower = np.concatenate([vectors.row_lower, vectors.lower[used]])
    upper = np.concatenate([vectors.row_upper, vectors.upper[used]])
    equal = lower == upper
    below, above = (~equal & np.isfinite(bound) for bound in (upper, lower))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_rel, settings.tol_feas = False, 1e-12, 1e-11
    theirs = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags(vectors.slope[used])),
        vectors.price[used],
        sparse.csc_matrix(sparse.vstack([body[equal], body[below], -body[above]])),
        np.concatenate([upper[equal], upper[below], -lower[above]]),
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
        settings,
    ).solve()
    sloped = vectors.slope[used] > 0
    ours = (vectors.slope * outcome.solution.x)[used][sloped]
    assert (vectors.slope[used] * theirs.x)[sloped] == pytest.approx(ours, abs=0.01)
    assert theirs.obj_val == pytest.approx(outcome.solution.objective, abs=0.01)
