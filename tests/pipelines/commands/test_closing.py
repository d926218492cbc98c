"""A run that breaks a limit says so, and its closing table keeps penalties out of the mean."""

import re

from cli import benmore, rows, small_market
from typed_files import OFFERS, read_files


def run(tmp_path, *flags, **files):
    (market := tmp_path / "market").mkdir()
    read_files(market, **files)
    result = benmore("run", market, "--dir", tmp_path / "workspace", "--workers", 1, *flags)
    assert result.status == 0, result.err
    return result


def test_violations_are_named_and_leave_the_mean_alone(tmp_path):
    result = run(
        tmp_path,
        "--study",
        "explain",
        offers=f"{OFFERS},min_mw\ncoal,town,100,30,40",
        demand="period,node,load_mw\n1,town,20\n2,town,70\n3,town,120",
    )
    assert "in 4 of 6 base clearings (market, 2000-01-01, periods 1 and 3)" in result.err
    assert "supply at town falls short by 20 MW in period 3" in result.err
    assert "supply at town exceeds what can be used by 20 MW in period 1" in result.err
    assert re.search(r"town +step +3 +3 +2 +30.00 +30.00 +30.00", result.out)
    assert "the penalty for balance deficit at town" in result.out
    for period, is_penalty in ((2, False), (3, True)):
        said = benmore("explain", "town", "--period", period, "--dir", tmp_path / "workspace").out
        assert ("This is not a market price" in said) == is_penalty
        assert ("In period 3, supply at town falls short by 20 MW." in said) == is_penalty


def test_a_breach_that_sets_no_price_and_a_binding_ramp_are_noted_without_a_warning(tmp_path):
    offers = (
        f"{OFFERS},min_mw,initial_mw,ramp_up_mw_per_h\n"
        "coal,town,20,90,20.06,,\nhydro,town,100,10,,10,2\ngas,town,100,50,,,"
    )
    result = run(tmp_path, "--study", "volatility", "--draws", 2, offers=offers)
    assert "penalt" not in result.out + result.err
    assert "At worst, coal is under its least output by 0.06 MW" in result.out
    assert "Ramp limits bind in 4 of 4 clearings under noise" in result.out


def test_a_tie_break_is_never_named_as_setting_a_price(tmp_path):
    offers = f"{OFFERS},initial_mw\nwind,town,100,0,10"
    market = "setting,value\nmovement_cost,0.002"
    result = run(tmp_path, "--study", "explain", offers=offers, market=market)
    kinds = rows(tmp_path / "workspace", "SELECT resource_kind FROM price_bonding_factors")
    assert {"resource_kind": "tie_break"} in kinds
    said = benmore("explain", "town", "--dir", tmp_path / "workspace").out
    assert "wind" in said
    assert "tie" not in said + result.out


def test_a_market_price_stays_in_the_mean_beside_a_violation_elsewhere(tmp_path):
    demand = "period,farm,town\n1,5,60\n2,6.5,170"
    result = run(tmp_path, "--study", "replay", buses="bus\nfarm\ntown", demand=demand)
    assert "supply at farm falls short by 6.5 MW in period 2" in result.err
    assert re.search(r"town +step +2 +2 +0 +35.00 +20.00 +50.00", result.out)
    assert re.search(r"farm +step +2 +2 +2\n", result.out)


def test_a_run_of_one_date_shows_that_date_alone(tmp_path):
    """Both dates belong to one source, and the folder's name is also a pattern for files."""
    folder = tmp_path / "work*space"
    for day, load in (("2030-01-01", 80), ("2030-01-02", 120)):
        market = small_market(tmp_path / "town", [load], trading_date=day)
        assert benmore("run", market, "--study", "replay", "--dir", folder).status == 0
    for day, price in (("2030-01-01", "10.00"), ("2030-01-02", "50.00")):
        result = benmore("run", "--dates", day, "--study", "replay", "--dir", folder)
        assert re.search(rf"north +step +1 +1 +{price} +{price} +{price}", result.out)
