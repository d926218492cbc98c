"""A battery on a day whose periods clear one by one, against paper and against a coupled day."""

import numpy as np
import polars as pl
import pytest
from benmore.models.battery import STEPS, Battery, cheapest_output
from benmore.pipelines import api
from made import generators, made_market

BATTERY = {"node": "a", "power_mw": 50, "capacity_mwh": 100, "round_trip_efficiency": 0.8}


def day(loads, tranches, coupled=False, minutes=60):
    return made_market(
        periods=len(loads),
        minutes=minutes,
        case={"coupled": coupled},
        buses=[{"bus": "a"}],
        demand=[
            {"node": "a", "load_mw": float(mw), "trading_period": period}
            for period, mw in enumerate(loads, 1)
        ],
        **generators(plant=("a", tranches)),
    )


def cleared(market, **battery):
    """Each period's price and the battery's net output, and the day's cost."""
    tables = api.clear(api.what_if(market, add_battery=BATTERY | battery))
    plant = tables["dispatch"].filter(offer="plant")["generation_mw"]
    output = market["demand"]["load_mw"] - plant
    prices = tables["nodal_prices"]["price"]
    return prices.to_list(), output.to_list(), tables["clearing_runs"]["system_cost"].sum()


STACK = [(102.0, 10.0), (50.0, 50.0), (100.0, 200.0)]


def test_it_charges_when_power_is_cheap_and_takes_the_top_off_the_peak():
    prices, output, _ = cleared(day([40, 120, 180], STACK))
    assert output == pytest.approx([-50, 0, 40])
    assert prices == pytest.approx([10, 50, 50])


def test_it_stops_where_its_own_trade_would_turn_the_prices_round():
    """A battery that took the prices as given would buy 500 MW, at $200 or more."""
    prices, output, _ = cleared(day([40, 180], STACK), power_mw=500, capacity_mwh=900)
    assert output == pytest.approx([-50, 40])
    assert prices == pytest.approx([10, 50])


def test_its_energy_is_counted_in_hours():
    _, output, _ = cleared(day([40, 240], STACK, minutes=30), capacity_mwh=10)
    assert output == pytest.approx([-25, 20])


def test_it_ends_the_day_as_full_as_it_began():
    _, output, _ = cleared(day([240, 40], STACK), initial_mwh=100)
    assert output == pytest.approx([40, -50])


@pytest.mark.parametrize("coupled", [False, True])
def test_it_stands_idle_outside_its_periods(coupled):
    _, output, _ = cleared(day([40, 120, 240], STACK, coupled), periods="2..3")
    # Period 2 has 32 MW to spare at $50, of which six steps of 5 MW take 30.
    assert output == pytest.approx([0, -32, 25.6] if coupled else [0, -30, 24])


def test_it_saves_nearly_what_a_store_in_a_coupled_day_does():
    loads = 200 + 90 * np.sin(np.arange(12) / 2 + 3.5)
    sloped = [(400.0, 0.0, 200.0)]
    base = api.clear(day(loads, sloped))["clearing_runs"]["system_cost"].sum()
    prices, output, cost = cleared(day(loads, sloped))
    joint_prices, _, joint_cost = cleared(day(loads, sloped, coupled=True))
    assert 0.98 < (base - cost) / (base - joint_cost) <= 1 + 1e-9
    assert prices == pytest.approx(joint_prices, abs=0.5 * 50 / STEPS * 1.01)
    levels = np.cumsum([-mw * (0.8 if mw < 0 else 1) for mw in output])
    assert (levels.min(), levels.max()) == pytest.approx((0, 100), abs=1e-6)


def test_at_negative_prices_it_cannot_burn_energy_by_charging_as_it_discharges():
    prices = np.full((1, 2, STEPS), -100.0)
    battery = Battery(**BATTERY | {"capacity_mwh": 8})
    assert cheapest_output(battery, prices, np.ones(1)) == pytest.approx([-10])


def test_it_does_not_trade_in_a_period_without_prices():
    prices = np.array([10.0, np.nan, 90.0])[:, None, None] * np.ones((2, STEPS))
    assert cheapest_output(Battery(**BATTERY), prices, np.ones(3)) == pytest.approx([-50, 0, 40])


def test_on_real_half_hours_it_keeps_within_its_energy_and_narrows_the_spread(shared_data):
    market = api.read_market(*(shared_data / "nz/prss-2025-02-26").glob("*.gdx"))
    market = market.select(pl.col("trading_period").is_in([24, 27, 31]))
    battery = {"node": "OTA2201", "power_mw": 100, "capacity_mwh": 40, "round_trip_efficiency": 1}
    base, tables = api.clear(market), api.clear(api.what_if(market, add_battery=battery))
    output = tables["dispatch"].filter(offer="battery")["generation_mw"]
    levels = -0.5 * output.cum_sum()
    assert 0 < levels.max() <= 40 + 1e-6
    assert levels.min() == pytest.approx(0, abs=1e-6)
    before, after = (
        each["nodal_prices"].filter(node="OTA2201")["price"] for each in (base, tables)
    )
    assert (output * after).sum() > 0
    assert ((after - before) * output).sum() < 0
