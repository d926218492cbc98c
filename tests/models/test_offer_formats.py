from datetime import date

import numpy as np
import pytest
from benmore.models.errors import InputError
from benmore.models.offer_formats import offer_pieces
from benmore.models.perturbations import Ladder, Noise
from made import generators, made_market

DAY = date(2025, 2, 26)


def pieces(tranches, offer_format, **options):
    market = made_market(buses=[{"bus": "A"}], **generators(unit=("A", tranches)))
    return offer_pieces(market, offer_format, **options)[
        "quantity_mw", "start_price", "end_price"
    ].rows()


def test_pwl_meets_each_neighbour_halfway():
    tranches = [(30.0, 50.0), (100.0, 10.0), (0.0, 999.0), (60.0, 20.0)]
    assert pieces(tranches, "step") == [(100, 10, 10), (60, 20, 20), (30, 50, 50)]
    assert pieces(tranches, "pwl") == [(100, 10, 15), (60, 15, 35), (30, 35, 50)]


@pytest.mark.parametrize("offer_format", ["pwl", "pwl-local"])
def test_a_single_tranche_stays_flat_and_a_sloped_offer_as_it_is(offer_format):
    assert pieces([(80.0, 25.0)], offer_format) == [(80, 25, 25)]
    sloped = [(50.0, 10.0, 20.0), (50.0, 40.0, 40.0)]
    assert pieces(sloped, offer_format) == sloped


def test_local_ramps_reach_at_most_half_a_tranche_and_keep_the_cost():
    found = pieces([(100.0, 10.0), (8.0, 20.0), (60.0, 50.0)], "pwl-local")
    assert found == [(96, 10, 10), (8, 10, 20), (8, 20, 50), (56, 50, 50)]
    assert sum(mw * (start + end) / 2 for mw, start, end in found) == 1000 + 160 + 3000
    assert pieces([(100.0, 10.0), (60.0, 50.0)], "pwl-local", ramp_mw=2.0)[1] == (4, 10, 50)


def test_an_unknown_format_is_refused():
    with pytest.raises(InputError, match="no offer format 'smooth'"):
        pieces([(1.0, 1.0)], "smooth")


def test_noise_has_the_stated_spread_and_correlation():
    logs = np.log(list(Noise(draws=4000).factors(DAY, 24, 3).values()))
    assert logs.mean(axis=0) == pytest.approx(0, abs=0.0015)
    assert logs.std(axis=0) == pytest.approx(0.025, rel=0.04)
    assert np.corrcoef(logs.T)[np.triu_indices(3, 1)] == pytest.approx(0.4, abs=0.04)


def test_a_draw_depends_on_seed_date_period_and_number_alone():
    seventh = Noise(draws=40).factors(DAY, 24, 2)[7]
    assert (Noise(draws=7).factors(DAY, 24, 2)[7] == seventh).all()
    others = [Noise(seed=1).factors(DAY, 24, 2), Noise().factors(DAY, 25, 2)]
    others.append(Noise().factors(date(2025, 2, 27), 24, 2))
    assert all((other[7] != seventh).all() for other in others)


def test_the_ladder_goes_up_then_down():
    factors = Ladder().factors(DAY, 1, 1)
    assert [factors[draw][0] for draw in (1, 7, 8, 14)] == [1.005, 1.05, 0.995, 0.95]
