"""Scores, ranges and sensitivities, on markets small enough to work on paper."""

import logging

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.errors import ClearingError, InputError
from benmore.models.market import combine
from benmore.models.sensitivity.inputs import Options, add_renewables, split_carbon
from benmore.models.sensitivity.scoring import load_levels, multipliers, score
from benmore.models.sensitivity.study import sensitivity
from made import generators, made_market, values
from pytest import approx


def one_bus(loads, case=None, tables=None, **units):
    """Unless `units` differ: 100 MW at $10, then 100 MW whose price rises from $20 by $1 a MW."""
    units = {"base": ("A", [(100, 10)]), "peaker": ("A", [(100, 20, 120)])} | units
    demand = [{"trading_period": p, "node": "A", "load_mw": mw} for p, mw in enumerate(loads, 1)]
    tables = {"buses": [{"bus": "A"}], "demand": demand} | (tables or {})
    return made_market(len(loads), case=case, **tables, **generators(**units))


def steps(result, factor, level="mid"):
    return result["sensitivities"].filter(factor=factor, load_level=level)


def cell(result, factor, level="mid"):
    return result["sensitivity_scores"].filter(factor=factor, load_level=level).row(0, named=True)


def span(result, factor):
    return steps(result, factor)["range_low", "range_high", "low_stop", "high_stop"].row(0)


@pytest.mark.parametrize(
    ("edge", "at", "above"),
    [
        *[(0, 0, 1), (0.5, 1, 2), (1, 2, 3), (3, 3, 4), (5, 4, 5), (7, 5, 6), (9, 6, 7)],
        *[(11, 7, 8), (13, 8, 9), (15, 9, 10), (17, 10, 10), (1e9, 10, 10)],
    ],
)
def test_every_edge_of_the_scoring_table_is_closed_on_the_right(edge, at, above):
    assert score(edge) == score(-edge) == score(edge + 1e-9) == at
    assert score(edge + 1e-4) == score(-edge - 1e-4) == above
    assert edge == 0 or score(edge - 1e-4) == at


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (0.7, 1.3, [0.7, 0.8, 0.9, 1.1, 1.2, 1.3]),
        (0.8, 1.05, [0.8, 0.84, 0.88, 0.92, 0.96, 1.04]),
        (1.0, 1.3, [1.05, 1.1, 1.15, 1.2, 1.25, 1.3]),
        (0.4, 1.0, [0.4, 0.5, 0.6, 0.7, 0.8, 0.9]),
        (0.1, 0.2, [0.1, 0.12, 0.14, 0.16, 0.18, 0.2]),
    ],
)
def test_six_equal_steps_never_land_on_one(low, high, expected):
    assert multipliers(low, high) == expected


@pytest.mark.parametrize(
    ("periods", "counts"),
    [(1, [0, 1, 0]), (2, [1, 0, 1]), (3, [1, 1, 1]), (24, [5, 15, 4]), (46, [10, 28, 8])],
)
def test_load_levels_take_their_shares_of_any_day(periods, counts):
    peak, mid, valley = counts
    assert load_levels(range(periods)) == ["valley"] * valley + ["mid"] * mid + ["peak"] * peak


def test_load_and_upper_bound_on_paper():
    """The price is load − 80, so load has sensitivity load ÷ price, and the bound −100 ÷ price."""
    ranges = {"load": (0.95, 1.05), "unit_upper_bound": (0.95, 1.05)}
    result = sensitivity(one_bus([120, 180, 150]), Options(ranges=ranges))
    for level, load, expected in (("valley", 120, 3), ("mid", 150, 3), ("peak", 180, 3)):
        price = load - 80
        assert steps(result, "load", level)["sensitivity"].to_list() == approx([load / price] * 6)
        bound = steps(result, "unit_upper_bound", level)
        assert bound["sensitivity"].to_list() == approx([-100 / price] * 6, abs=1e-6)
        assert cell(result, "load", level)["mean_score"] == expected
    assert cell(result, "unit_upper_bound", "peak")["mean_score"] == 2
    assert span(result, "load") == (0.95, 1.05, "set_by_hand", "set_by_hand")
    assert [cell(result, f, "peak")["rank"] for f in ("load", "unit_upper_bound")] == [1, 6]
    assert cell(result, "unit_upper_bound", "peak")["level_rank"] == 2


def test_a_level_weighs_its_periods_by_load():
    result = sensitivity(one_bus([110, 120, 160, 190]))
    assert steps(result, "load")["base_price"][0] == approx((120 * 40 + 160 * 80) / 280)
    levels = values(result["sensitivity_periods"], "trading_period", "load_level")
    assert levels == {1: "valley", 2: "mid", 3: "mid", 4: "peak"}


def test_scaling_every_offer_price_has_a_sensitivity_of_one():
    reserve = {
        "reserve_offers": [{"offer": "base", "reserve_class": "up", "quantity_mw": 50, "price": 7}],
        "reserve_requirements": [{"reserve_class": "up", "quantity_mw": 20}],
    }
    result = sensitivity(one_bus([60, 130, 170], tables=reserve))
    costs = result["sensitivities"].filter(factor="operating_cost")
    assert costs["sensitivity"].to_list() == [1.0] * 18
    assert costs["score"].to_list() == [2] * 18
    # Each MW of reserve takes a MW of the cheap unit, and so adds $1 to a price of $70.
    assert steps(result, "reserve_requirement")["sensitivity"].to_list() == approx(
        [20 / 70] * 6, abs=1e-6
    )


def test_carbon_from_the_settings_is_part_of_the_offer_price():
    """Of the price of $70, 40 × (0.9 − 0.4) = $20 is carbon."""
    options = Options(emission_rates={"peaker": 0.9}, carbon_price=40, carbon_quota_t_per_mwh=0.4)
    result = sensitivity(one_bus([150]), options)
    assert steps(result, "carbon_cost")["base_price"][0] == approx(70)
    assert cell(result, "carbon_cost")["mean_sensitivity"] == approx(20 / 70, abs=1e-6)
    assert cell(result, "operating_cost")["mean_sensitivity"] == approx(50 / 70, abs=1e-6)


def test_carbon_settings_leave_a_market_with_its_own_carbon_price_as_it_was():
    peaker = ("A", [(100, 20, 120)], {"emission_t_per_mwh": 0.5})
    market = one_bus([150], {"carbon_price": 10}, peaker=peaker)
    for own in (market, split_carbon(market, Options(carbon_price=30))):
        assert clear(own)["nodal_prices"]["price"][0] == approx(75)


def test_a_misspelt_emission_rate_is_reported(caplog):
    with caplog.at_level(logging.WARNING):
        result = sensitivity(one_bus([150]), Options(emission_rates={"peker": 1}, carbon_price=9))
    assert "did you mean 'peaker'" in caplog.text
    assert cell(result, "carbon_cost")["mean_score"] is None


def test_a_lower_bound_moves_the_price_down():
    """A dear unit held at 30 MW displaces the peaker: the price is 70 − 30·k."""
    result = sensitivity(one_bus([150], oil=("A", [(50, 500)], {"min_mw": 30})))
    assert cell(result, "unit_lower_bound")["mean_sensitivity"] == approx(-30 / 40)


def test_line_capacity_on_paper():
    """With 50 MW imported the price at the load is $70, and each MW more takes $1 off."""
    tables = {
        "buses": [{"bus": "A"}, {"bus": "B"}],
        "branches": [
            {"branch": "L", "from_bus": "B", "to_bus": "A", "reactance_pu": 1, "capacity_mw": 50}
        ],
    }
    result = sensitivity(one_bus([100], tables=tables, base=("B", [(100, 10)])))
    assert steps(result, "line_capacity")["sensitivity"].to_list() == approx([-50 / 70] * 6)


def test_a_ramp_that_does_not_bind_is_searched_far_down():
    """The cheap unit rises 50 MW, so 500 MW/h binds below 0.1. The price is then 137 − 500·k."""
    base = ("A", [(100, 10)], {"initial_mw": 50, "ramp_up_mw_per_h": 500})
    result = sensitivity(one_bus([167], base=base))
    low, high, *stops = span(result, "ramp_rate")
    assert (low, high, *stops) == (0.04, 0.09, "violation", "no_price_change")
    ramps = steps(result, "ramp_rate")
    assert ramps["price"].to_list() == approx((137 - 500 * ramps["multiplier"]).to_list())


def test_the_range_ends_where_any_period_stops_clearing():
    """Period 2 is no probe, and can serve 140 MW: 7% above its load."""
    market = one_bus([110, 130, 140, 150, 160])
    limit = pl.when(trading_period=2, offer="peaker").then(40.0)
    result = sensitivity(market.replace(offers=market["offers"].with_columns(max_mw=limit)))
    assert span(result, "load") == (0.7, 1.07, "search_limit", "violation")
    assert result["sensitivities"].filter(factor="load")["score"].count() == 18


def test_unserved_load_ends_a_range():
    scarcity = {"energy_scarcity": [{"load_share": 1.0, "price": 5000}]}
    assert span(sensitivity(one_bus([170], tables=scarcity)), "load")[1::2] == (1.17, "violation")


def test_load_that_is_always_cut_off_does_not_end_a_range():
    tables = {
        "buses": [{"bus": "A"}, {"bus": "B"}],
        "demand": [{"node": "A", "load_mw": 150}, {"node": "B", "load_mw": 1}],
    }
    result = sensitivity(one_bus([0], tables=tables))
    assert span(result, "load")[:2] == (0.7, 1.3)
    assert steps(result, "load")["sensitivity"].to_list() == approx([150 / 70] * 6)


def test_a_step_set_by_hand_that_does_not_clear_has_no_score():
    result = sensitivity(one_bus([150]), Options(ranges={"load": (1.0, 1.6)}))
    assert steps(result, "load")["score"].to_list() == [3, 3, 3, None, None, None]
    assert cell(result, "load")["steps"] == 3
    assert "violation" in cell(result, "load")["reason"]


def test_what_a_market_lacks_is_null_and_what_never_binds_is_zero():
    base = ("A", [(100, 10)], {"min_mw": 1})
    result = sensitivity(one_bus([150], base=base))
    assert len(result["sensitivity_scores"]) == 24
    assert cell(result, "unit_lower_bound")["mean_score"] == 0
    assert span(result, "unit_lower_bound") == (1, 10, "no_price_change", "search_limit")
    for factor in ("carbon_cost", "ramp_rate", "reserve_requirement", "line_capacity"):
        found = cell(result, factor)
        assert found["mean_score"] is None and found["rank"] is None and found["reason"]
    assert cell(result, "load", "peak")["reason"] == "too few periods for this load level"


def test_a_zero_base_price_is_null():
    result = sensitivity(one_bus([50, 150], base=("A", [(100, 0)])))
    assert cell(result, "load", "valley")["reason"] == "the base price is zero"
    assert cell(result, "load", "peak")["mean_score"] > 0


def test_a_period_that_cannot_clear_is_left_out_and_named():
    market = one_bus([110, 130, 150, 170])

    def unsupported(when):
        rule = pl.when(when).then(pl.lit("a new rule"))
        return market.replace(cases=market["cases"].with_columns(unsupported=rule))

    result = sensitivity(unsupported(pl.col("trading_period") > 2))
    assert result["sensitivity_periods"]["reason"].to_list() == [None] * 2 + ["a new rule"] * 2
    assert steps(result, "load")["base_price"][0] == approx(50)
    assert cell(result, "load", "peak")["mean_score"] is None
    with pytest.raises(ClearingError, match="a new rule"):
        sensitivity(unsupported(True))


def test_a_period_takes_its_main_case():
    def case(name, load, seconds):
        market = one_bus([load])
        frames = {n: f.with_columns(case_id=pl.lit(name)) for n, f in market.frames.items()}
        frames["case_weights"] = frames["case_weights"].with_columns(seconds=seconds)
        return market.replace(**frames)

    result = sensitivity(combine([case("brief", 120, 300), case("long", 150, 1500)]))
    assert result["sensitivity_periods"]["case_id", "base_price"].rows() == [("long", 70)]


def test_renewables_are_a_share_of_the_days_energy():
    market = one_bus([120, 180])
    result = sensitivity(market, Options(renewable_shares=[0, 0.1]))
    assert result["sensitivity_periods"]["base_price"].to_list() == [40, 100, 25, 85]
    shaped = add_renewables(market, 0.1, Options(renewable_profile=[1, 2] + [0] * 22))
    assert shaped["energy_offers"].filter(price=0)["quantity_mw"].to_list() == approx([10, 20])
    with pytest.raises(InputError, match="no node is named 'Z'"):
        add_renewables(market, 0.1, Options(renewable_nodes=["Z"]))


def test_on_the_ac_network_an_infeasible_case_ends_a_range():
    """The line has no resistance, so the price is that of the DC market."""
    volts = {"min_voltage_pu": 0.9, "max_voltage_pu": 1.1}
    tables = {
        "buses": [{"bus": "A"} | volts, {"bus": "B"} | volts],
        "branches": [{"branch": "L", "from_bus": "B", "to_bus": "A", "reactance_pu": 0.01}],
    }
    base = ("B", [(100, 10)], {"min_mvar": -50, "max_mvar": 50})
    result = sensitivity(one_bus([170], tables=tables, base=base), network="ac")
    assert span(result, "load") == (0.7, 1.17, "search_limit", "no_solution")
    assert cell(result, "load")["mean_sensitivity"] == approx(170 / 90, abs=1e-4)
    assert steps(result, "operating_cost")["score"].to_list() == [2] * 6
