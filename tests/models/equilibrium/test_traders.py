"""Flat offers, ties, penalties, markups and pivotal supply: on paper, and on real cases."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.equilibrium.auction import Auction
from benmore.models.equilibrium.game import Game
from benmore.models.equilibrium.lattice import Lattice
from benmore.models.equilibrium.pivotal import pivotal_supply
from benmore.models.equilibrium.players import Options, choose_players
from benmore.models.equilibrium.study import equilibrium
from benmore.warehouse.readers import read_market
from made import generators, made_market, values
from pytest import approx

TRADER = "38481"


@cache
def first_case(folder):
    return next(read_market(max(folder.glob("*.gdx"))).split())


def one_bus(load, tables=None, **units):
    tables = {"buses": [{"bus": "1"}], "demand": [{"node": "1", "load_mw": load}]} | (tables or {})
    return made_market(**tables, **generators(**units))


def game_of(market, **settings):
    options = Options(**settings)
    return Game(market, choose_players(market, options), options)


@pytest.mark.parametrize("before", [0.8, 1.0, 1.3])
def test_a_tie_goes_to_the_same_offer_whatever_was_cleared_before(before):
    """At a coefficient of 1.25 both offer at $50. The first by name then sells 100 MW of 120."""
    game = game_of(one_bus(120, x=("1", [(100, 40)]), y=("1", [(100, 50)])), generators=["x"])
    assert game.profits(np.array([[[before, 1]], [[1.25, 1]]]))[1] == approx([1000])
    game = game_of(one_bus(120, z=("1", [(100, 40)]), y=("1", [(100, 50)])), generators=["z"])
    assert game.profits(np.array([[[before, 1]], [[1.25, 1]]]))[1] == approx([200])


def test_free_reserve_is_cleared_only_as_far_as_it_is_needed():
    reserve = {
        "reserve_offers": [
            {"offer": name, "reserve_class": "up", "quantity_mw": 30, "price": 0} for name in "xy"
        ],
        "reserve_requirements": [{"reserve_class": "up", "quantity_mw": 40}],
    }
    market = one_bus(50, reserve, x=("1", [(100, 10)]), y=("1", [(100, 50)]))
    dispatch = equilibrium(market, Options(generators=["x"], starts=1))["equilibrium_dispatch"]
    assert values(dispatch, "generator", "reserve_mw") == approx({"x": 30, "y": 10})


@pytest.mark.parametrize("case", ["fp-2013-10-20", "fp-2017-02-13"])
def test_profit_on_a_real_case_depends_on_the_bids_alone(shared_data, case):
    market = first_case(shared_data / "nz" / case)
    bids = np.random.default_rng(0).uniform(0.5, 2, (8, 2, 2)).round(2)
    bids[3] = 1
    one, other = (game_of(market, owners=[TRADER, "38486"]) for _ in range(2))
    assert one.profits(bids) == approx(other.profits(bids[::-1])[::-1], abs=1e-5)


def test_a_lone_trader_converges_on_the_best_of_all_its_bids(shared_data):
    market = first_case(shared_data / "nz" / "fp-2013-10-20")
    settings = {"owners": [TRADER], "coefficient_step": 0.15}
    result = equilibrium(market, Options(**settings, starts=2))
    assert result["equilibrium_starts"]["status"].to_list() == ["equilibrium"] * 2
    line = [0.5, *np.linspace(0.6, 1.95, 10), 2]
    every = game_of(market, **settings).profits(np.array([[[e, r]] for e in line for r in line]))
    profits = result["equilibrium_bids"].group_by("equilibrium").agg(pl.sum("profit"))["profit"]
    assert profits.to_list() == approx([every.max()] * len(profits), rel=1e-4)
    # The tie-break moves no price.
    prices = result["equilibrium_prices"].filter(product="energy", equilibrium=1)
    cleared = values(clear(market)["nodal_prices"], "node", "price")
    assert values(prices, "location", "competitive_price") == approx(cleared, abs=1e-6)


def test_only_flat_offers_in_a_large_market_move_in_steps_unless_a_step_is_set(shared_data):
    small = one_bus(120, x=("1", [(100, 40)]), y=("1", [(100, 50)]))
    assert game_of(small).lattice is None
    assert (
        game_of(first_case(shared_data / "nz" / "fp-2013-10-20"), owners=[TRADER]).lattice.step
        == 0.01
    )


def test_the_best_step_is_the_last_under_a_rival():
    """x serves all 80 MW while it offers under $53.70. It gets 34% more than at cost."""
    market = one_bus(80, x=("1", [(100, 40)]), y=("1", [(100, 53.7)]))
    bids = equilibrium(market, Options(generators=["x"], coefficient_step=0.01))["equilibrium_bids"]
    assert bids["energy_coefficient", "profit", "markup"].rows() == [approx((1.34, 1088, 0.34))]


def test_the_check_finds_a_peak_one_step_wide_and_a_move_of_both_coefficients():
    def best(profit):
        bounds = np.full(2, 0.5), np.full(2, 2.0)
        return Lattice(0.01).best_deviation(profit, *bounds, np.ones(2), np.random.default_rng(0))

    assert best(lambda pairs: 1.0 * (pairs[:, 0] == 1.73))[0].tolist() == [1.73, 1]
    assert best(lambda pairs: 1.0 * (pairs > 1.6).all(axis=1))[1] == 1


def test_pivotal_supply_is_what_rivals_cannot_bring_over_the_network():
    """Of 200 MW, the line brings 50. The far unit has a floor, which makes it no more needed."""
    line = {"branch": "L", "from_bus": "1", "to_bus": "2", "reactance_pu": 0.1, "capacity_mw": 50}
    market = made_market(
        buses=[{"bus": "1"}, {"bus": "2"}],
        branches=[line],
        demand=[{"node": "2", "load_mw": 200}],
        **generators(far=("1", [(500, 5, 6)], {"min_mw": 20}), near=("2", [(200, 20, 40)])),
    )
    pivotal = equilibrium(market, Options(starts=1, rounds=1))["pivotal_supply"]
    assert values(pivotal, "player", "pivotal_mw") == approx({"far": 0, "near": 150})
    assert values(pivotal, "player", "competitive_generation_mw") == approx(
        {"far": 50, "near": 150}
    )


@pytest.mark.parametrize(
    ("case", "trader"), [("fp-2013-10-20", TRADER), ("rtd-2025-02-26", "MERI")]
)
def test_pivotal_supply_is_what_clears_of_a_real_traders_very_dear_offers(
    shared_data, case, trader
):
    market = first_case(shared_data / "nz" / case)
    players = choose_players(market, Options(owners=[trader]))
    auction = Auction(market, players, 0.001)
    found = pivotal_supply(auction, auction.clear(np.ones(2)), [trader])["pivotal_mw"].item()
    price = pl.when(pl.col("offer").is_in(players[trader])).then(1000).otherwise(0.001)
    dear = market.replace(
        energy_offers=market["energy_offers"].with_columns(price=price),
        reserve_offers=market["reserve_offers"].with_columns(price=0.001),
    )
    output = clear(dear)["dispatch"].filter(trader=trader)["generation_mw"].sum()
    assert found == approx(output, abs=0.01) and found > 300


def test_a_breach_that_reaches_no_price_does_not_stop_the_game():
    """The must-run unit is 1 MW short whatever happens. x is then alone for 50 MW at $20."""
    market = one_bus(60, x=("1", [(100, 20)]), run=("1", [(10, 0)], {"min_mw": 11}))
    prices = equilibrium(market, Options(generators=["x"], starts=1))["equilibrium_prices"]
    assert prices["price", "competitive_price", "on_penalty"].rows() == [(40, 20, False)]


def test_a_case_earns_for_all_the_seconds_of_the_period_that_it_stands_for():
    """A dispatch of five minutes, at 50 MW and a margin of $20, prices a half-hour."""
    market = made_market(
        minutes=5,
        buses=[{"bus": "1"}],
        demand=[{"node": "1", "load_mw": 50}],
        **generators(x=("1", [(100, 20)])),
    )
    market = market.replace(case_weights=market["case_weights"].with_columns(seconds=1800.0))
    result = equilibrium(market, Options(starts=1))
    assert result["equilibrium_bids"]["profit"].to_list() == approx([500])
    assert result["equilibrium_prices"]["hours"].to_list() == [0.5]


def test_the_papers_call_probability_is_questioned_where_reserve_covers_a_risk(shared_data, caplog):
    market = first_case(shared_data / "nz" / "fp-2013-10-20")
    fixed = {"energy_bounds": (1, 1), "reserve_bounds": (1, 1), "owners": [TRADER], "starts": 1}
    equilibrium(market, Options(**fixed, call_probability=0.001))
    assert not caplog.text
    equilibrium(market, Options(**fixed))
    assert "call_probability" in caplog.text


def test_a_bid_that_reaches_the_penalty_is_flagged_and_has_no_markup(caplog):
    """Over $1,000 the market would sooner go short, but for the 30 MW that x must make."""
    penalty = {"penalties": [{"violation": "bus_deficit", "price": 1000}]}
    market = one_bus(50, penalty, x=("1", [(100, 600)], {"min_mw": 30}))
    result = equilibrium(market, Options(energy_bounds=(2, 2), starts=1))
    assert result["equilibrium_prices"]["price", "on_penalty"].rows() == [(1000, True)]
    assert result["equilibrium_bids"]["markup"].to_list() == [None]
    assert "first in period 1: supply at 1 falls short by 20 MW" in caplog.text
