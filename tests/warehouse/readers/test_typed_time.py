"""One clock turns times into periods and back, wherever its settings are given."""

from datetime import date

import pytest
from benmore.models.errors import InputError
from typed_files import prices, read_files

DAY = "2030-01-01"


def loads_at(*times):
    return "interval_start,node,load_mw\n" + "".join(f"{time},town,80\n" for time in times)


def clock(market):
    rows = market["cases"]["trading_period", "interval_start", "interval_minutes"].rows()
    return [(period, f"{start:%H:%M}", minutes) for period, start, minutes in rows]


@pytest.mark.parametrize(
    "files",
    [
        {"market": "interval_minutes,30"},
        {"market": "Interval (hours),0.5"},
        {"cases": "interval_minutes\n30"},
        {"cases": f"date,interval_minutes\n{DAY},30"},
        {"cases": "period,interval_minutes\n35,30\n37,30"},
        {"cases": f"interval_start,interval_minutes\n{DAY} 17:00,30\n{DAY} 18:00,30"},
        {"cases": "interval_minutes\n30", "market": "interval_minutes,15"},
    ],
)
def test_the_length_of_a_period_means_the_same_anywhere(tmp_path, files):
    market = read_files(tmp_path, demand=loads_at(f"{DAY} 17:00", f"{DAY} 18:00"), **files)
    assert clock(market) == [(35, "17:00", 30), (37, "18:00", 30)]


@pytest.mark.parametrize(
    "cases",
    [
        "period,interval_minutes\n1,15\n2,45\n3,120",
        f"interval_start,interval_minutes\n{DAY} 00:15,45\n{DAY} 00:00,15\n{DAY} 01:00,120",
    ],
)
def test_times_stay_put_among_periods_of_many_lengths(tmp_path, cases):
    demand = loads_at(*(f"{DAY} {time}" for time in ("00:00", "00:15", "01:00")))
    market = read_files(tmp_path, cases=cases, demand=demand)
    assert clock(market) == [(1, "00:00", 15), (2, "00:15", 45), (3, "01:00", 120)]
    assert market["case_weights"]["seconds"].to_list() == [900, 2700, 7200]


def test_each_day_may_have_its_own_length_of_period(tmp_path):
    cases = f"date,interval_minutes\n{DAY},30\n2030-01-02,5"
    market = read_files(tmp_path, cases=cases, demand=loads_at(f"{DAY} 01:00", "2030-01-02 01:00"))
    assert clock(market) == [(3, "01:00", 30), (13, "01:00", 5)]


NOON = {
    "demand": loads_at("2030-01-15T12:00+13:00", "2030-01-15T13:00+13:00"),
    "energy_limits": "offer,max_mwh\nhydro,100",
}


@pytest.mark.parametrize(
    "zone", [{"market": "time_zone,Pacific/Auckland"}, {"cases": "time_zone\npacific/auckland"}]
)
def test_a_zone_keeps_a_day_together(tmp_path, caplog, zone):
    market = read_files(tmp_path, **NOON, **zone)
    assert market["cases"]["trading_date", "time_zone"].unique().rows() == [
        (date(2030, 1, 15), "Pacific/Auckland")
    ]
    assert prices(market) == [50, 50]
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        (NOON | {"market": "time_zone,UTC"}, "row 2: in the time_zone UTC, this time falls on"),
        ({"demand": loads_at("2030-01-15T14:00+13:00")}, "count from midnight in UTC.*time_zone"),
    ],
)
def test_an_offset_that_is_not_the_markets_is_pointed_out(tmp_path, caplog, files, warning):
    read_files(tmp_path, **files)
    assert all(part in caplog.text for part in warning.split(".*"))


def test_times_in_utc_need_no_warning(tmp_path, caplog):
    demand = loads_at("2030-01-14T23:00Z")
    market = read_files(tmp_path, demand=demand, market="time_zone,Pacific/Auckland")
    assert (clock(market), caplog.messages) == ([(13, "12:00", 60)], [])


LONG_DAY = {"demand": "date,period,node,load_mw\n2030-04-07,50,town,60"}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (NOON, "row 2, column interval_start: in UTC this time falls on 2030-01-14; set time_zone"),
        ({"demand": loads_at(f"{DAY}T20:00-05:00")}, "falls on 2030-01-02; set time_zone"),
        ({"demand": loads_at(f"{DAY}T12:00+05:30")}, "has an offset; set time_zone"),
        ({"demand": loads_at(f"{DAY} 12:30")}, "starts then; set interval_minutes$"),
        (LONG_DAY, "has ended; set interval_minutes$"),
        (
            LONG_DAY | {"market": "interval_minutes,30"},
            "ended; set time_zone if the clocks go back",
        ),
        (
            LONG_DAY | {"cases": "interval_minutes\n30"},
            "ended; set time_zone if the clocks go back",
        ),
        (
            LONG_DAY | {"market": "interval_minutes,30\ntime_zone,Asia/Tokyo"},
            "ended; that day has 24 hours in Asia/Tokyo$",
        ),
        (
            {"market": "interval_minutes,30\ntime_zone,Pacific/Auckland\nperiods,50"},
            "ended; set trading_date if the clocks go back",
        ),
        ({"cases": "period,time_zone\n1,UTC\n2,Asia/Tokyo"}, "row 3.*one time zone"),
        ({"cases": "time_zone\nUTC", "market": "time_zone,Asia/Tokyo"}, "market.csv gives another"),
    ],
)
def test_a_refusal_names_the_setting_that_is_missing(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_files(tmp_path, **files)
