"""Each factor's hot re-solve against a changed market, cleared from scratch."""

import numpy as np
import polars as pl
import pytest
from benmore.models.clearing.engine import Engine
from benmore.models.offer_formats import offer_pieces
from benmore.models.sensitivity.factors import FACTORS, scaled_lines
from benmore.models.sensitivity.hot import HotMarket
from benmore.models.sensitivity.inputs import Options, add_renewables, split_carbon
from benmore.models.tables import INPUT_TABLES
from benmore.models.tables.spec import CASE_KEY
from benmore.warehouse.readers import EXAMPLES_DIR, read_market
from made import generators, made_market
from pytest import approx


def with_other_limits(market, k):
    """Limits stated apart from capacities: overloads are free, and group constraints hold flows.

    So the loss segments stay as they are.
    """
    lines, groups = map(pl.lit, scaled_lines(market))
    rated = market["branches"].filter(lines, pl.col("capacity_mw") > 0, kind="ac")
    back = pl.coalesce("reverse_capacity_mw", "capacity_mw")
    limits = pl.concat(
        rated.select(
            *CASE_KEY,
            "branch",
            constraint_name=pl.col("branch") + f" {sign}",
            factor=float(sign),
            limit_mw=k * capacity,
            sense=pl.lit("<="),
        )
        for sign, capacity in ((1, pl.col("capacity_mw")), (-1, back))
    )
    scaled = pl.col("limit_mw") * pl.when(groups).then(k).otherwise(1)
    free = market["cases"].select(*CASE_KEY, violation=pl.lit("branch_flow"), price=1e-9)
    parts = {
        "branch_constraints": (
            market["branch_constraints"].with_columns(scaled),
            limits.drop("branch", "factor"),
        ),
        "branch_constraint_factors": (
            market["branch_constraint_factors"],
            limits.drop("limit_mw", "sense"),
        ),
        "penalties": (market["penalties"].filter(pl.col("violation") != "branch_flow"), free),
    }
    return market.replace(
        **{t: pl.concat([old, INPUT_TABLES[t].conform(new)]) for t, (old, new) in parts.items()}
    )


def compare(hot, factor, k, changed=None):
    """Assert the same cost and prices at loads, and return the cost."""
    changed = changed or FACTORS[factor].scale(hot.problem, k)
    cold = Engine(changed, offer_pieces(changed, "step"))
    found = []
    for engine, outcome in (
        (hot.engine, hot.engine.clear(*hot.scaled(factor, k))),
        (cold, cold.clear()),
    ):
        prices = [engine.prices(outcome, case).price[case.demand > 0] for case in engine.cases]
        found.append((outcome.solution.objective, np.concatenate(prices)))
    assert found[0][0] == approx(found[1][0], abs=1e-3)
    assert found[0][1] == approx(found[1][1], abs=1e-4)
    return found[0][0]


@pytest.fixture(scope="module")
def coupled_day():
    """Ramps, storage, carbon and reserve both ways, with sloped offers and renewables added."""
    market = read_market(EXAMPLES_DIR / "day-ahead").select(
        pl.col("trading_period").is_between(15, 20)
    )
    market = market.replace(
        energy_offers=market["energy_offers"].with_columns(end_price=pl.col("price") + 5),
        offers=market["offers"].with_columns(
            reserve_need_share=0.03,
            min_mw=pl.when(offer="gas").then(100.0).otherwise("min_mw"),
            initial_mw=pl.when(offer="coal").then(300.0).otherwise("initial_mw"),
        ),
    )
    return HotMarket(add_renewables(market, 0.05, Options()))


@pytest.mark.parametrize("factor", FACTORS)
def test_on_a_coupled_day(coupled_day, factor):
    assert FACTORS[factor].applies(coupled_day.problem)
    assert abs(compare(coupled_day, factor, 0.8) - compare(coupled_day, factor, 1.13)) > 1


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("k", [0.4, 0.9, 1.3])
def test_line_capacity_leaves_the_loss_segments_alone(ordered, k):
    line = {"from_bus": "A", "reactance_pu": 0.1, "resistance_pu": 0.05, "capacity_mw": 100}
    market = made_market(
        case={"ordered_losses": ordered},
        buses=[{"bus": name} for name in "ABC"],
        branches=[
            line | {"branch": "AB", "to_bus": "B", "loss_segments": 6},
            line | {"branch": "CA", "from_bus": "C", "to_bus": "A", "loss_segments": 1},
        ],
        demand=[{"node": "B", "load_mw": 200}, {"node": "C", "load_mw": 200}],
        **generators(a=("A", [(500, 10)]), b=("B", [(300, 50, 80)]), c=("C", [(300, 60, 90)])),
    )
    hot = HotMarket(market)
    compare(hot, "line_capacity", k, with_other_limits(market, k))
    flows = hot.engine.clear(*hot.scaled("line_capacity", k)).values
    assert flows[hot.engine.cases[0].var["flow"].at] == approx([100 * k, -100 * k])


@pytest.mark.parametrize("kind", ["ac", "hvdc"])
def test_a_raised_capacity_stops_at_the_angle_limit(kind):
    """6° across 0.1 pu is 104.7 MW. A link has no angle."""
    line = {"branch": "L", "from_bus": "A", "to_bus": "B", "reactance_pu": 0.1, "kind": kind}
    market = made_market(
        buses=[{"bus": "A"}, {"bus": "B"}],
        branches=[line | {"capacity_mw": 100, "min_angle_deg": -6, "max_angle_deg": 6}],
        demand=[{"node": "B", "load_mw": 200}],
        **generators(a=("A", [(500, 10)]), b=("B", [(300, 50)])),
    )
    imported = 1000 * np.radians(6) if kind == "ac" else 130
    assert compare(HotMarket(market), "line_capacity", 1.3) == approx(10_000 - 40 * imported)


@pytest.mark.parametrize("folder", ["rtd-2025-02-26", "rtd-2020-10-28"])
def test_on_a_real_case(shared_data, folder):
    market = read_market(next((shared_data / "nz" / folder).glob("*.gdx")))
    rates = {name: 0.5 for name in market["offers"]["offer"] if name.startswith("HLY")}
    hot = HotMarket(split_carbon(market, Options(emission_rates=rates, carbon_price=60)))
    base = compare(hot, "load", 1.0, market)
    changes = {"carbon_cost": 1.3, "operating_cost": 0.8, "unit_upper_bound": 0.99, "load": 1.02}
    for factor, k in (changes | {"ramp_rate": 0.6, "reserve_requirement": 0.9}).items():
        has_moved = abs(compare(hot, factor, k) - base) > 0.01
        assert has_moved or (factor, folder) == ("ramp_rate", "rtd-2020-10-28"), factor
    compare(hot, "line_capacity", 0.8, with_other_limits(hot.problem, 0.8))
