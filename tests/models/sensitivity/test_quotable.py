"""Penalties, weights and what stands beside a score."""

import polars as pl
from benmore.models.clearing import clear
from benmore.models.market import combine
from benmore.models.sensitivity.factors import FACTORS
from benmore.models.sensitivity.inputs import Options
from benmore.models.sensitivity.study import sensitivity
from benmore.warehouse.readers import read_market
from pytest import approx

from .test_sensitivity import cell, one_bus, span, steps


def test_a_breach_that_reaches_no_price_does_not_end_a_range():
    """A must-run unit of 10 MW falls short once it is cut. 210 MW·k must still serve 160 MW."""
    result = sensitivity(one_bus([160], run=("A", [(10, 0)], {"min_mw": 10})))
    assert span(result, "unit_upper_bound") == (0.77, 1.3, "violation", "search_limit")
    bound = steps(result, "unit_upper_bound")
    k = bound["multiplier"]
    assert bound["price"].to_list() == approx((180 - 110 * k).to_list())
    assert bound["violation_mw"].to_list() == approx((10 - 10 * k).clip(0).to_list())


def test_withholding_is_tested_on_a_real_case_that_breaks_a_must_run_constraint(shared_data):
    market = read_market(shared_data / "nz" / "fp-2017-02-13" / "No_NMIR_TP20.gdx")
    result = sensitivity(market)
    assert span(result, "unit_upper_bound")[::2] == (0.85, "violation")
    for k, on_penalty in ((0.85, False), (0.84, True)):
        cleared = clear(FACTORS["unit_upper_bound"].scale(market, k))["clearing_runs"]
        assert cleared["on_penalty"].item() == on_penalty and cleared["violation_mw"].item() > 0
    assert steps(result, "unit_upper_bound")["score"].to_list() == [10, 10, 3, 3, 3, 3]
    by_hand = sensitivity(market, Options(ranges=dict.fromkeys(FACTORS, (0.9, 1.0))))
    first = steps(by_hand, "unit_upper_bound")["multiplier", "base_price", "price", "score"].row(0)
    assert first == approx((0.9, 77.90, 204.70, 10), abs=0.005)


def test_load_on_a_penalty_in_the_base_case_is_left_out_and_named():
    """B takes 30 MW over a line of 20, so A's price is that of 150 MW."""
    tables = {
        "buses": [{"bus": "A"}, {"bus": "B"}],
        "branches": [
            {"branch": "L", "from_bus": "A", "to_bus": "B", "reactance_pu": 1, "capacity_mw": 20}
        ],
        "demand": [{"node": "A", "load_mw": 130}, {"node": "B", "load_mw": 30}],
    }
    result = sensitivity(one_bus([0], tables=tables))
    period = result["sensitivity_periods"].row(0, named=True)
    assert (period["base_price"], period["on_penalty"]) == (70, True)
    assert "30 MW of load" in period["reason"] and "at B falls short by 10 MW" in period["reason"]
    assert cell(result, "operating_cost")["mean_sensitivity"] == 1


def test_a_level_with_no_market_price_has_no_score():
    result = sensitivity(one_bus([150, 250]))
    assert result["sensitivity_periods"]["base_price", "on_penalty"].rows() == [
        (70, False),
        (None, True),
    ]
    assert cell(result, "load", "peak")["reason"] == "every price of this level rests on a penalty"
    assert cell(result, "load", "valley")["mean_sensitivity"] == approx(150 / 70)


def test_a_period_weighs_the_seconds_of_all_its_cases():
    """Periods 2 and 3 are mid. The case of period 2 has an hour, and a second case another."""
    market = one_bus([110, 120, 160, 190])
    second = market.select(trading_period=2)
    frames = {name: f.with_columns(case_id=pl.lit("second")) for name, f in second.frames.items()}
    result = sensitivity(combine([market, second.replace(**frames)]))
    assert result["sensitivity_periods"]["hours"].to_list() == [1, 2, 1, 1]
    assert steps(result, "load")["base_price"][0] == approx((2 * 120 * 40 + 160 * 80) / 400)
    assert cell(result, "load")["demand_mw"] == approx(400 / 3)


def test_the_elasticity_is_local_whatever_the_range():
    """The price is load − 80 up to 160 MW, and then jumps."""
    market = one_bus([150], peaker=("A", [(60, 20, 80), (100, 900)]))
    for ranges in ({}, {"load": (1.1, 1.2)}):
        result = sensitivity(market, Options(ranges=ranges))
        load = cell(result, "load")
        assert load["elasticity"] == approx(150 / 70) and load["mean_sensitivity"] > 30
        assert (load["range_low"], load["range_high"]) == span(result, "load")[:2]
    assert cell(result, "unit_upper_bound")["elasticity"] == approx(-100 / 70)
    assert cell(result, "carbon_cost")["elasticity"] is None


def test_there_is_no_elasticity_where_one_per_cent_more_meets_a_penalty():
    load = cell(sensitivity(one_bus([199])), "load")
    assert load["elasticity"] is None and load["mean_score"] == 3


def test_levels_within_a_tenth_of_each_other_are_alike():
    def alike(*loads):
        return cell(sensitivity(one_bus(loads)), "load")["levels_alike"]

    assert [alike(150, 155, 164), alike(150, 155, 166), alike(150)] == [True, False, False]
