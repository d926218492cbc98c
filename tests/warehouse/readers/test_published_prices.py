"""The reader of published prices, and the check of period_prices against them."""

from datetime import date

import pytest
from benmore.models.errors import InputError
from benmore.warehouse.readers.published.final_prices import read_final_prices
from blob_server import prices_csv
from cli import benmore, rows

NAME = "20250206_FinalEnergyPrices.csv"
PLAIN = prices_csv("2025-02-06", HAY2201=1234.5)


def read(folder, text, name=NAME, encoding="utf-8"):
    (folder / name).write_text(text, encoding)
    return read_final_prices(folder / name).rows()


def test_the_published_sample(shared_data):
    prices = read_final_prices(shared_data / "nz/final-prices/final_energy_prices_sample.csv")
    assert prices.row(1) == (date(2026, 6, 9), 2, "ABY0111", 6.27, True)
    assert prices.filter(node="ARA2201", trading_period=7)["price"].item() == 9.86


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("2025-02-06", "6/02/2025"),
        PLAIN.replace("2025-02-06", "2/6/2025"),
        PLAIN.replace("1234.5", '"$1,234.50"').lower(),
        PLAIN + PLAIN,
    ],
)
def test_a_file_saved_again_reads_the_same(tmp_path, text):
    expected = [(date(2025, 2, 6), 1, "HAY2201", 1234.5, True)]
    assert read(tmp_path, text, encoding="utf-16") == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "2025-02-06,1,HAY2201,7\n", "row 3.*repeats"),
        (PLAIN + "2025-02-06,2,HAY2201,\n", "row 3.*needs a value"),
        (PLAIN + ",2,HAY2201,7\n", "row 3.*needs a value"),
        (PLAIN + "2025-02-07,1,HAY2201,7\n", "row 3.*file's name"),
        (PLAIN + "2025-02-06,49,HAY2201,7\n", "row 3.*only 48 periods"),
        ("TradingDate,TradingPeriod,PointOfConnection\n2025-02-06,1,A\n", "no column Dollars"),
        (PLAIN.splitlines()[0], "no prices"),
    ],
)
def test_a_bad_file_is_refused_with_its_row(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"{NAME}.*{cause}"):
        read(tmp_path, text)


def test_a_date_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="day or month first; use the file as it was published"):
        read(tmp_path, PLAIN.replace("2025-02-06", "6/02/2025"), "FinalEnergyPrices.csv")


def test_days_when_the_clocks_change(tmp_path):
    name = "FinalEnergyPrices.csv"
    assert len(read(tmp_path, prices_csv("2025-04-06", range(1, 51), A=1), name)) == 50
    with pytest.raises(InputError, match="only 46 periods"):
        read(tmp_path, prices_csv("2025-09-28", range(1, 48), A=1), name)


def test_the_check_names_a_difference_where_there_is_load_or_generation(tmp_path):
    market, published = tmp_path / "market", tmp_path / NAME
    market.mkdir()
    for name, text in {
        "market": "setting,value\ntrading_date,2025-02-06",
        "buses": "bus\nGEN\nLOAD\nIDLE",
        "branches": "branch,from_bus,to_bus,reactance_pu\na,GEN,LOAD,0.1\nb,LOAD,IDLE,0.1",
        "offers": "offer,node,quantity_mw,price\nhydro,GEN,100,10",
        "demand": "node,load_mw\nLOAD,50",
    }.items():
        (market / f"{name}.csv").write_text(text)

    def run(source, **prices):
        published.write_text(prices_csv("2025-02-06", **prices))
        flags = ["--study", "replay", "--workers", 1, "--dir", tmp_path / "w"]
        result = benmore("run", source, published, *flags)
        assert result.status == 0, result.err
        return result.err

    warning = run(market, GEN=10.01, LOAD=10.02, IDLE=99, UNKNOWN=5)
    assert "matches_published_prices failed: 1 of 3 prices" in warning
    assert "LOAD in market, 2025-02-06 period 1: 10.00 against 10.02" in warning
    compared = rows(tmp_path / "w", "SELECT node, difference FROM published_comparison ORDER BY 1")
    assert [row["difference"] for row in compared] == pytest.approx([-0.01, -89, -0.02])
    assert "warning" not in run(market.rename(tmp_path / "PRSS_forecast"), LOAD=20)
