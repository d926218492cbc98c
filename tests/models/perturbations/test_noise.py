"""Sampling, and the minutes that units have to respond."""

import numpy as np
import pytest
from benmore.models.clearing import clear
from benmore.models.errors import InputError
from benmore.models.perturbations import Noise
from benmore.warehouse.readers import read_market
from benmore.warehouse.settings import load_settings
from benmore.warehouse.store.versions import digest, settings_digest
from made import DAY, generators, made_market, values
from paper import buses, demand
from plain_keys import check_perturbation, parse_perturbation
from scipy import stats


def normals(islands=2, period=1, **noise):
    return np.log([*Noise(sigma=1, **noise).factors(DAY, period, islands).values()])


def noise_of(**section):
    return load_settings(flags={"noise": section}).perturbation("noise")


def test_the_default_draws_and_their_fingerprint_are_those_of_the_first_release():
    z = np.random.default_rng([0, DAY.toordinal(), 1, 7]).standard_normal(2)
    assert normals()[6] == pytest.approx([z[0], 0.4 * z[0] + np.sqrt(1 - 0.4**2) * z[1]])
    released = "Noise(name='noise', change=None, draws=40, seed=0, sigma=0.025, correlation=0.4)"
    assert (repr(noise_of()), settings_digest(noise_of())) == (released, digest(noise_of()))
    others = [{}, {"sampling": "sobol"}, {"response_minutes": 30}, {"response_minutes": 10}]
    assert len({settings_digest(noise_of(**section)) for section in others}) == 4


@pytest.mark.parametrize("islands", [1, 2, 3])
def test_sobol_draws_have_the_stated_distribution(islands):
    z = normals(islands, sampling="sobol", draws=4096)
    assert z.mean(axis=0) == pytest.approx(0, abs=0.002)
    assert z.T @ z / len(z) == pytest.approx(0.4 + 0.6 * np.eye(islands), abs=0.01)


def test_sobol_draws_fall_one_in_each_equal_share_of_total_demand():
    total = normals(sampling="sobol", draws=32).sum(axis=1) / np.sqrt(2 + 2 * 0.4)
    assert sorted((32 * stats.norm.cdf(total)).astype(int)) == list(range(32))


def test_a_sobol_draw_depends_on_seed_and_period_but_not_on_how_many_there_are():
    first = normals(sampling="sobol", draws=5)
    assert (normals(sampling="sobol", draws=40)[:5] == first).all()
    for other in ({"seed": 1}, {"period": 2}):
        assert (normals(sampling="sobol", draws=5, **other) != first).all()


@pytest.mark.parametrize("section", [{"sampling": "halton"}, {"response_minutes": 0}])
def test_a_bad_setting_is_named(section):
    with pytest.raises(InputError, match=f"noise.{next(iter(section))}"):
        noise_of(**section)


def dispatch(**ramp):
    units = generators(coal=("a", [(100, 30)], {"initial_mw": 40.0, **ramp}), gas=("a", [(99, 80)]))
    return made_market(minutes=5, buses=buses("a"), demand=demand(a=60), **units)


@pytest.mark.parametrize(("minutes", "coal_mw", "price"), [(5, 45, 80), (15, 55, 80), (30, 60, 30)])
def test_a_unit_ramps_for_the_minutes_stated(minutes, coal_mw, price):
    slow = parse_perturbation("slow", {"response_minutes": minutes})
    tables = clear(dispatch(ramp_up_mw_per_h=60.0), [slow])
    assert values(tables["dispatch"], "offer", "generation_mw")["coal"] == pytest.approx(coal_mw)
    assert tables["nodal_prices"]["price"].item() == price
    assert tables["clearing_runs"]["binding_ramps"].item() == (price == 80)


def test_minutes_to_respond_are_refused_where_nothing_has_a_ramp_limit():
    with pytest.raises(InputError, match="no offer has a ramp limit"):
        check_perturbation(parse_perturbation("slow", {"response_minutes": 30}), dispatch())


def test_a_real_dispatch_with_half_an_hour_to_respond(shared_data):
    market = read_market(next((shared_data / "nz/rtd-2025-02-26").glob("*.gdx")))
    for section, mean in (({}, 128), ({"response_minutes": 30}, 186)):
        tables = clear(market, [noise_of(**section)])
        assert round(tables["nodal_prices"].filter(node="BEN2201")["price"].mean()) == mean
        assert tables["clearing_runs"]["binding_ramps"].min() > 0
