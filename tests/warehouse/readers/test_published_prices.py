"""The reader of published prices."""

from datetime import date

import pytest
from benmore.models.errors import InputError
from benmore.warehouse.readers.published.final_prices import is_price_file, read_final_prices
from blob_server import prices_csv, reserve_csv

NAME = "20250206_FinalEnergyPrices.csv"
RESERVE = "20250206_FinalReservePrices.csv"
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


def test_the_published_reserve_sample(shared_data):
    prices = read_final_prices(shared_data / "nz/final-prices/final_reserve_prices_sample.csv")
    assert len(prices) == 48 * 2 * 2
    assert prices.filter(trading_period=5, island="NI").rows() == [
        (date(2026, 6, 9), 5, "NI", "FIR", 0.19, True),
        (date(2026, 6, 9), 5, "NI", "SIR", 0.41, True),
    ]


def test_interim_reserve_prices_with_their_columns_in_another_order(tmp_path):
    text = "SIRDollarsPerMegawattHour,Island,FIRDollarsPerMegawattHour,TradingPeriod,TradingDate\n"
    assert read(tmp_path, text + "2,si,1,7,2025-02-06", RESERVE.replace(".", "_I.")) == [
        (date(2025, 2, 6), 7, "SI", "FIR", 1, False),
        (date(2025, 2, 6), 7, "SI", "SIR", 2, False),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (reserve_csv("2025-02-06", NI=(1, 2), SI=(1, "")), "row 3.*needs a value"),
        (reserve_csv("2025-02-06", NI=(1, 2), XI=(1, 2)), "row 3.*Island.*XI"),
        (reserve_csv("2025-02-06", NI=(1, 2), ni=(1, 3)), "row 3.*repeats"),
        (PLAIN, "PointOfConnection.*unknown column"),
    ],
)
def test_bad_reserve_prices_are_refused_with_their_row(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"{RESERVE}.*{cause}"):
        read(tmp_path, text, RESERVE)


@pytest.mark.parametrize("name", ["201912_Final_prices.csv", "201912_FinalEnergyPrices.csv"])
def test_the_header_used_until_2021(tmp_path, name):
    text = "Trading_date,Trading_period,Node,Price\n2019-12-03,48,BEN2201,13.7\n"
    assert read(tmp_path, text, name) == [(date(2019, 12, 3), 48, "BEN2201", 13.7, True)]
    assert is_price_file(tmp_path / name)


def test_a_file_is_told_by_its_name(tmp_path):
    for name, expected in {NAME: True, RESERVE: True, "my_final_prices.csv": False}.items():
        (tmp_path / name).touch()
        assert is_price_file(tmp_path / name) == expected
