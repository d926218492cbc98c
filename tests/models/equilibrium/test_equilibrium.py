"""Strategic equilibria against closed forms, and the fast clearing against the engine."""

import numpy as np
import polars as pl
import pytest
from benmore.models.equilibrium import iteration
from benmore.models.equilibrium.auction import Auction
from benmore.models.equilibrium.costs import CostCurves
from benmore.models.equilibrium.lattice import Lattice
from benmore.models.equilibrium.players import Options, choose_players
from benmore.models.equilibrium.responses import best_deviation, best_response
from benmore.models.equilibrium.study import equilibrium
from benmore.models.errors import ClearingError, InputError
from benmore.warehouse.readers import EXAMPLES_DIR, read_market
from made import generators, made_market, values
from pytest import approx

A, B, ALPHA, BETA = 0.1, 20.0, 0.2, 10.0


def alike(count, load, reserve_mw=0, periods=1, minutes=60, owners=None, **tables):
    """Generators with marginal cost A·P + B and the reserve line ALPHA·R + BETA."""
    units = {
        f"G{n}": ("1", [(1000, B, B + 1000 * A)], {"trader": owners and owners[n]})
        for n in range(count)
    }
    if reserve_mw:
        line = {"reserve_class": "up", "quantity_mw": 300, "price": BETA}
        tables["reserve_offers"] = [
            line | {"offer": g, "end_price": BETA + 300 * ALPHA} for g in units
        ]
        tables["reserve_requirements"] = [{"reserve_class": "up", "quantity_mw": reserve_mw}]
    demand = [{"node": "1", "load_mw": load}]
    return made_market(
        periods, minutes, buses=[{"bus": "1"}], demand=demand, **tables, **generators(**units)
    )


def energy_coefficient(count, mw):
    """Price − marginal cost = output × the slope of the residual demand, k·A ÷ (count − 1)."""
    cost = A * mw + B
    return cost / (cost - A * mw / (count - 1))


@pytest.mark.parametrize("count", [2, 4])
def test_symmetric_energy_equilibrium_has_its_closed_form(count):
    result = equilibrium(alike(count, 100 * count), Options(starts=2))
    k = energy_coefficient(count, 100)
    bids = result["equilibrium_bids"]
    assert bids["energy_coefficient"].to_list() == approx([k] * count, abs=2e-4)
    assert bids["reserve_coefficient"].to_list() == [1] * count
    assert bids["profit"].to_list() == approx([k * 3000 - 2500] * count, rel=1e-3)
    assert bids["competitive_profit"].to_list() == approx([500] * count)
    assert result["equilibrium_starts"]["equilibrium"].to_list() == [1, 1]


def test_symmetric_joint_equilibrium_has_its_closed_form():
    """Setting the derivatives of equation 7 by P and by R to zero gives both coefficients."""
    p, r, tau = 100, 40, 0.3
    called, cost = A * (p + r) + B, A * p + B
    k_e = (tau * called + (1 - tau) * cost) / (cost - (p + tau * r) * A / 2)
    k_r = tau * (called - k_e * cost) / (ALPHA * r + BETA - r * ALPHA / 2)
    options = Options(call_probability=tau, reserve_bounds=(0.001, 2), starts=1)
    # Called reserve earns more than it costs here, so the reserve coefficient rests on its bound.
    bids = equilibrium(alike(3, 3 * p, 3 * r), options)["equilibrium_bids"]
    assert k_r < 0
    assert bids["energy_coefficient"].to_list() == approx([k_e] * 3, abs=2e-4)
    assert bids["reserve_coefficient"].to_list() == approx([0.001] * 3)


def test_symmetric_equilibrium_with_both_coefficients_inside_their_bounds():
    p, r, tau = 20, 100, 0.5
    called, cost = A * (p + r) + B, A * p + B
    k_e = (tau * called + (1 - tau) * cost) / (cost - (p + tau * r) * A / 3)
    k_r = tau * (called - k_e * cost) / (ALPHA * r + BETA - r * ALPHA / 3)
    options = Options(reserve_bounds=(0.01, 0.2), energy_bounds=(1.2, 1.6), starts=1)
    bids = equilibrium(alike(4, 4 * p, 4 * r), options)["equilibrium_bids"]
    assert 0.01 < k_r < 0.2
    assert bids["energy_coefficient"].to_list() == approx([k_e] * 4, abs=2e-4)
    assert bids["reserve_coefficient"].to_list() == approx([k_r] * 4, abs=2e-4)


def test_an_owner_bids_its_generators_as_one():
    """Two owners of two units each are two generators with half the slope."""
    market = alike(4, 200, owners="xxyy", periods=2, minutes=30)
    bids = equilibrium(market, Options(owners=["x", "y"], starts=1))["equilibrium_bids"]
    assert bids["player"].to_list() == list("xxyy")
    assert bids["energy_coefficient"].to_list() == approx([25 / 20] * 4, abs=2e-4)
    assert bids["competitive_profit"].to_list() == approx([A * 50**2 / 2] * 4)


def test_a_generator_behind_a_full_line_is_paid_its_own_nodes_price():
    """Alone at its node with 150 MW to serve, it bids its upper bound."""
    line = {"branch": "L", "from_bus": "1", "to_bus": "2", "reactance_pu": 0.1, "capacity_mw": 50}
    market = made_market(
        buses=[{"bus": "1"}, {"bus": "2"}],
        branches=[line],
        demand=[{"node": "2", "load_mw": 200}],
        **generators(far=("1", [(500, 5)]), near=("2", [(200, 20, 40)])),
    )
    result = equilibrium(market, Options(generators=["near"], starts=1))
    assert values(result["equilibrium_prices"], "location", "price") == {"1": 5, "2": 70}
    profits = values(result["equilibrium_dispatch"], "generator", "profit")
    assert profits == approx({"far": 0, "near": 150 * 70 - 150 * 27.5})


@pytest.fixture(scope="module")
def outside_power():
    return read_market(EXAMPLES_DIR / "outside-power")


def test_outside_power_bids_below_the_price_by_the_reserve_that_it_needs(outside_power):
    result = equilibrium(outside_power, Options(r2=[0.15], starts=1))
    price = values(result["equilibrium_prices"], "product", "price")
    dispatch = result["equilibrium_dispatch"]
    offers = values(dispatch, "generator", "marginal_offer")
    assert price["energy"] - offers.pop("G1") == approx(0.15 * price["reserve"], abs=1e-6)
    assert list(offers.values()) == approx([price["energy"]] * 4, abs=1e-6)
    p, r, profit = dispatch["generation_mw", "reserve_mw", "profit"].row(0)
    assert dispatch["reserve_mw"].sum() == approx(8000 + 0.15 * p)

    def cost(mw):
        return 150 * mw + 0.003 * mw**2 / 2

    income = price["energy"] * (p + 0.5 * r) + price["reserve"] * r
    assert profit == approx(income - 0.5 * cost(p + r) - 0.5 * cost(p))
    bids = result["equilibrium_bids"]
    assert len(bids) == 5 and (bids["best_deviation_gain"] <= 1e-4 * bids["profit"]).all()


@pytest.mark.parametrize("example", ["outside-power", "day-ahead", "two-islands"])
def test_active_sets_give_the_engines_answer(example):
    market = next(
        read_market(EXAMPLES_DIR / example).select(pl.col("trading_period") <= 2).problems()
    )
    players = choose_players(
        market,
        Options(
            generators=market["energy_offers"]["offer"].unique(maintain_order=True)[:4].to_list()
        ),
    )
    auction = Auction(market, players, 0.5)
    bids = np.random.default_rng(0).uniform(0.7, 1.4, (150, 2 * len(players)))
    exact = np.array([auction.read(auction.clear(own)) for own in bids])
    solves, clear = [], auction.clear
    auction.clear = lambda own: solves.append(own) or clear(own)
    assert auction.readings(bids) == approx(exact, abs=1e-4)
    assert len(solves) < 120


def test_cost_follows_the_merit_order_where_tranches_overlap():
    """100 MW from $10 to $50, and 20 MW at $30, which clears once the first has reached 50 MW."""
    costs = CostCurves([(np.array([100.0, 20]), np.array([10.0, 30]), np.array([0.4, 0]))])
    mw = np.array([[50.0], [60], [120]])
    assert costs.total(mw).ravel() == approx([1000, 1300, 3600])
    assert [costs.marginal(own)[0] for own in mw] == approx([30, 30, 50])


@pytest.mark.parametrize("search", [best_response, best_deviation])
def test_both_searches_find_a_far_narrow_peak_on_a_ridge(search):
    def profit(pairs):
        x, y = (pairs - [1.83, 0.61]).T
        far = 12 - 60 * np.abs(x + 0.4 * y) - 20 * np.abs(y - 0.4 * x)
        return np.maximum(10 - ((pairs - 1) ** 2).sum(axis=1), far)

    rng = [np.random.default_rng(0)] * (search is best_deviation)
    pair, best = search(profit, np.full(2, 0.5), np.full(2, 2.0), np.ones(2), *rng)
    assert pair == approx([1.83, 0.61], abs=1e-3)
    assert best == approx(12, abs=1e-2)


class PaperGame:
    """Two players with one coefficient each, whose profits are given as a formula."""

    low, high = np.array([[0.0, 1]] * 2), np.array([[1.0, 1]] * 2)
    alone = iteration.Game.alone

    def __init__(self, formula, lattice=None):
        self.lattice = lattice
        self.profits = lambda bids: 1000 * np.column_stack(formula(*bids[:, :, 0].T))


@pytest.mark.parametrize("lattice", [None, Lattice(0.01)])
def test_a_cycle_is_reported_as_one(lattice):
    """One player wants to match the other, who wants to differ."""
    game = PaperGame(lambda x, y: (-((x - y) ** 2), (x - y) ** 2), lattice)
    ended = iteration.play(game, 50, np.random.default_rng(0))
    assert (ended.status, ended.gains) == ("cycle", None)
    assert len(ended.path) < 6


def test_a_gain_that_the_iteration_misses_is_found_by_the_separate_search():
    def formula(x, y):
        return np.where(np.abs(x - 0.7041) < 0.002, 2, 1 - x), 1 - y

    ended = iteration.play(PaperGame(formula), 50, np.random.default_rng(0))
    assert ended.path[1, 0, 0] == 0
    assert ended.status == "equilibrium"
    assert ended.path[-1, 0, 0] == approx(0.7041, abs=0.002)


def test_running_out_of_rounds_is_no_equilibrium(caplog):
    result = equilibrium(alike(2, 200), Options(rounds=1, starts=2))
    assert result["equilibrium_starts"]["status"].to_list() == ["out_of_rounds"] * 2
    assert result["equilibrium_bids"].is_empty()
    assert len(result["equilibrium_path"]) == 2 * 2 * 2
    assert "no start reached an equilibrium" in caplog.text


def test_distinct_equilibria_are_each_reported():
    """Either unit may set the price at its cap, while the other sells all that it has."""
    units = {name: ("1", [(100, 20, 21)]) for name in ("x", "y")}
    market = made_market(
        buses=[{"bus": "1"}], demand=[{"node": "1", "load_mw": 160}], **generators(**units)
    )
    dispatch = equilibrium(market, Options(starts=6))["equilibrium_dispatch"]
    outputs = dispatch.group_by("equilibrium").agg(pl.col("generation_mw").round(3))
    assert sorted(outputs["generation_mw"].to_list()) == [[60, 100], [100, 60]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (Options(generators=["G11"]), "no generator in service is named 'G11'; did you mean"),
        (Options(owners=["z"]), "no generator's trader is named 'z'"),
        (Options(owners=["x"], generators=["G0"]), "'G0' would belong to two players"),
        (Options(r2=[0.1]), "needs outside power"),
        (Options(r2=[0.1], outside=["G0"]), "needs an up class"),
        (Options(outside=["G0"]), "needs r2"),
    ],
)
def test_settings_that_do_not_fit_the_market_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        equilibrium(alike(2, 200, owners="xy"), options)


def test_a_large_market_needs_named_players_and_a_short_one_fails():
    with pytest.raises(InputError, match="13 generators"):
        equilibrium(alike(13, 200))
    with pytest.raises(ClearingError, match=r"in period 1 even at cost: supply at 1 .* by 500 MW"):
        equilibrium(alike(2, 2500))
