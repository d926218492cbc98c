"""A run that breaks a limit says so, and its closing table keeps penalties out of the mean."""

import re

from cli import benmore, small_market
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
    assert "periods 1 and 3 each break a limit by 20 MW" in result.err
    assert re.search(r"town +step +3 +3 +2 +30.00 +30.00 +30.00", result.out)
    assert "the penalty for balance deficit at town" in result.out


def test_a_market_price_stays_in_the_mean_beside_a_violation_elsewhere(tmp_path):
    demand = "period,farm,town\n1,5,60\n2,6.5,170"
    result = run(tmp_path, "--study", "replay", buses="bus\nfarm\ntown", demand=demand)
    assert "periods 1 and 2 break a limit by 5 and 6.5 MW" in result.err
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
