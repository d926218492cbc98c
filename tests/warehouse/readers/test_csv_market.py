"""Markets typed by hand: the layout, the ways files are saved, and the messages for mistakes."""

import csv
import io
import re
import shutil
from datetime import date, datetime

import polars as pl
import pytest
import xlsxwriter
from benmore.models.clearing import clear
from benmore.models.errors import InputError
from benmore.models.tables import INPUT_TABLES
from benmore.warehouse.readers import EXAMPLES_DIR, find_sources, read_market, source_files
from benmore.warehouse.schemas import limits
from made import values
from polars.testing import assert_frame_equal

SMALL = {
    "buses": "bus\n0111\n",
    "offers": "offer,node,quantity_mw,price\na,0111,100,10\na,,50,20\nb,0111,100,30\n",
    "demand": "trading_period,node,load_mw\n1,0111,50\n2,0111,120.5\n3,0111,200\n",
}
DAY_AHEAD = EXAMPLES_DIR / "day-ahead"


@pytest.fixture
def small(tmp_path):
    """Read the three-file market, with some files added or replaced."""

    def read(**files):
        for name, text in (SMALL | files).items():
            data = text if isinstance(text, bytes) else text.encode()
            (tmp_path / f"{name}.csv").write_bytes(data)
        return read_market(tmp_path)

    return read


def contents(market):
    return {
        name: frame.drop("case_id", "source", strict=False).rows()
        for name, frame in market.frames.items()
    }


@pytest.fixture(scope="module")
def clean():
    return contents(read_market(DAY_AHEAD))


def test_three_files_make_a_market(small):
    prices = clear(small())["nodal_prices"]
    assert values(prices, "trading_period", "price") == pytest.approx({1: 10, 2: 20, 3: 30})
    assert set(prices["node"]) == {"0111"}


def test_a_row_for_a_period_overrides_the_filled_cells_of_a_general_row(small):
    market = small(
        offers="offer,node,trader,max_mw,period\na,0111,Ash,90,\na,,,40,2\n",
        energy_offers="offer,quantity_mw,price,period\na,60,1,\na,30,2,\na,70,5,3\n",
    )
    assert market["offers"]["trader", "max_mw"].rows() == [("Ash", 90), ("Ash", 40), ("Ash", 90)]
    assert market["energy_offers"].filter(trading_period=3)["price"].to_list() == [5]


def test_a_numbered_tranche_overrides_only_itself(small):
    market = small(
        offers="offer,node\na,0111\n",
        energy_offers="offer,tranche,quantity_mw,price,period\na,1,60,1,\na,2,30,2,\na,2,,5,3\n",
    )
    third = market["energy_offers"].filter(trading_period=3)
    assert third["quantity_mw", "price"].rows() == [(60, 1), (30, 5)]


def test_nodes_may_span_buses(small):
    market = small(
        buses="bus\nx\ny\n",
        branches="branch,from_bus,to_bus,reactance_pu\nxy,x,y,0.1\n",
        nodes="node,bus,share,is_reference\n0111,x,25%,yes\n0111,y,75%,\n",
    ).select(trading_period=1)
    assert market["nodes"]["node", "is_reference"].rows() == [("0111", True)]
    assert values(market["node_buses"], "bus", "share") == {"x": 0.25, "y": 0.75}


@pytest.mark.parametrize(
    ("day", "count", "sixth"),
    [("2030-04-07", 50, (2, 30)), ("2030-09-29", 46, (3, 30)), ("2030-07-01", 48, (2, 30))],
)
def test_days_on_which_the_clocks_change(small, day, count, sixth):
    settings = f"trading_date,{day}\ninterval_minutes,30\ntime_zone,Pacific/Auckland\nperiods,"
    starts = small(market=f"{settings}{count}")["cases"]["interval_start"]
    assert (starts[5].hour, starts[5].minute) == sixth
    assert starts[-1] == datetime.fromisoformat(f"{day} 23:30")
    with pytest.raises(InputError, match=f"period {count + 1} of 30 minutes starts after {day}"):
        small(market=f"{settings}{count + 1}")


def test_times_stand_for_dates_and_periods(small):
    market = small(
        market="interval_minutes,time_zone\n30,Pacific/Auckland\n",
        demand="interval_start,node,load_mw\n2030-04-07T02:00+13:00,0111,1\n"
        "2030-04-07T02:00+12:00,0111,2\n8 Apr 2030 1:00 PM,0111,3\n",
    )
    assert market["demand"]["trading_date", "trading_period", "load_mw"].rows() == [
        (date(2030, 4, 7), 5, 1),
        (date(2030, 4, 7), 7, 2),
        (date(2030, 4, 8), 27, 3),
    ]


def test_cases_may_differ_in_length_and_rules(small):
    cases = small(
        market="carbon_price,7\n",
        cases="period,interval_minutes,carbon_price\n1,15,\n2,45,9\n3,,\n",
    )["cases"]
    assert cases["carbon_price"].to_list() == [7, 9, 7]
    assert [f"{start:%H:%M}" for start in cases["interval_start"]] == ["00:00", "00:15", "01:00"]


def test_a_ramp_limit_couples_the_day_unless_told_otherwise(small):
    offers = "offer,node,quantity_mw,price,ramp_up_mw_per_h\na,0111,300,10,100\n"
    assert not small()["cases"]["coupled"].any()
    assert small(offers=offers)["cases"]["coupled"].all()
    assert not small(offers=offers, market="coupled,no")["cases"]["coupled"].any()


def resaved(rows, separator=",", number=str, header=str, **options):
    cell = lambda text: number(text) if re.fullmatch(r"[\d.]+", text) else text  # noqa: E731
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, **options)
    writer.writerows([map(header, rows[0]), *(map(cell, row) for row in rows[1:])])
    return out.getvalue()


def with_commas(text):
    return text.replace(".", ",")


RESAVINGS = {
    "byte-order mark": lambda rows: resaved(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: resaved(rows, "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: resaved(rows).encode("utf-16-be"),
    "semicolons": lambda rows: resaved(rows, ";", with_commas).encode("cp1252"),
    "sep line": lambda rows: f"sep=;\r\n{resaved(rows, ';')}".encode(),
    "quoted commas": lambda rows: resaved(rows, ",", with_commas, quoting=csv.QUOTE_ALL).encode(),
    "headers": lambda rows: resaved(
        rows, header=lambda h: f" {h.replace('_', ' ').title()}"
    ).encode(),
    "title": lambda rows: f"My market, 2030\n\n{resaved(rows)}".encode(),
    "empty rows and columns": lambda rows: resaved(rows, lineterminator=",,\n,,\n\n").encode(),
    "old Mac lines": lambda rows: resaved(rows, lineterminator="\r").encode(),
    "columns reversed": lambda rows: resaved([row[::-1] for row in rows]).encode(),
}


def rows_of(file):
    return list(csv.reader(file.read_text().splitlines()))


@pytest.mark.parametrize("way", RESAVINGS)
def test_resaved_files_give_the_clean_market(tmp_path, clean, way):
    for file in source_files(DAY_AHEAD):
        (tmp_path / file.name).write_bytes(RESAVINGS[way](rows_of(file)))
    assert contents(read_market(tmp_path)) == clean


def workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"strings_to_numbers": True}) as book:
        for name, rows in sheets.items():
            page = book.add_worksheet(name)
            for number, row in enumerate(rows):
                page.write_row(number, 0, row)
    return path


def test_a_workbook_gives_the_same_market(tmp_path, clean):
    sheets = {
        file.stem.replace("_", " ").title(): rows_of(file) for file in source_files(DAY_AHEAD)
    }
    sheets["Market"][1][1] = "47557"  # as Excel holds 15 March 2030
    sheets["Notes"] = [["Anything at all"]]
    assert contents(read_market(workbook(tmp_path / "day.xlsx", sheets))) == clean


def test_a_workbook_error_is_not_an_empty_cell(tmp_path):
    sheets = {name: list(csv.reader(text.splitlines())) for name, text in SMALL.items()}
    sheets["offers"][0].append("max_mw")
    sheets["offers"][3].append("#REF!")
    with pytest.raises(InputError, match=r"b.xlsx, sheet offers, row 4, column max_mw: '#REF!'"):
        read_market(workbook(tmp_path / "b.xlsx", sheets))


@pytest.mark.parametrize(
    ("separator", "cells", "numbers"),
    [
        (",", ['"1,234.5"', "1.234", "(7)"], [1234.5, 1.234, -7]),
        (";", ["1.234,5", "1,234", "1.234"], [1234.5, 1.234, 1234]),
        (";", ["1 234,5", "−2", "1E3"], [1234.5, -2, 1000]),
        (",", ["$20", "1'000", "５"], [20, 1000, 5]),
    ],
)
def test_numbers(small, separator, cells, numbers):
    rows = [f"period{separator}node{separator}load_mw"]
    rows += [separator.join((str(n), "0111", cell)) for n, cell in enumerate(cells, 1)]
    assert small(demand="\n".join(rows))["demand"]["load_mw"].to_list() == numbers


@pytest.mark.parametrize(
    "text", ["2030/3/15", "15/03/2030", "3/15/30", "15.03.2030", "15-Mar-30", "20300315"]
)
def test_dates(small, text):
    market = small(demand=f"date,node,load_mw\n{text},0111,5\n")
    assert market["cases"]["trading_date"].to_list() == [date(2030, 3, 15)]


def test_settings_settle_what_is_ambiguous(small):
    market = small(
        market="setting;value\ndecimal_mark;comma\ndate_order;mdy\nencoding;cp1251\n",
        demand="date;node;load_mw\n01/02/2030;0111;1,234\n",
        offers="offer;node;quantity_mw;price\nВолга;0111;5;1\n".encode("cp1251"),
    )
    assert market["demand"]["trading_date", "load_mw"].row(0) == (date(2030, 1, 2), 1.234)
    assert market["offers"]["offer"][0] == "Волга"


def test_western_code_page(small):
    market = small(offers="offer,node,quantity_mw,price\nSüd €,0111,5,1\n".encode("cp1252"))
    assert market["offers"]["offer"][0] == "Süd €"


LOAD = "node,load_mw\n"
OFFERS = "offer,node,quantity_mw,price"
MISTAKES = [
    ("demand", LOAD + "111,5", "demand.csv, row 2, column node: unknown node '111'.*'0111'"),
    ("demand", LOAD + '0111,"1,234"', "row 2, column load_mw: the mark in '1,234'.*decimal_mark"),
    ("demand", LOAD + "0111,12,5", "row 2, column 3: '5' is under no column name"),
    ("demand", LOAD + "0111,nan", "row 2, column load_mw: 'nan' is not a number"),
    ("demand", LOAD + "0111,1e999", "row 2, column load_mw: '1e999' is not a finite number"),
    ("demand", LOAD + "\n0111,", "row 3, column load_mw: needs a value"),
    ("demand", LOAD + "0111,5\n0111,6", "row 3: it has the same node as row 2"),
    ("demand", LOAD + '"0111,5\n', "row 2: a quotation mark is astray"),
    ("demand", "0111,4\n" + LOAD + "0111,5", "row 1: this looks like data"),
    ("demand", "node,lod_mw\n0111,5", "row 1, column 'lod_mw': unknown column.*'load_mw'"),
    ("demand", "node\n0111", "demand.csv: the column load_mw is missing"),
    ("demand", LOAD, "demand.csv: it has no rows"),
    ("demand", "date," + LOAD + "01/02/2030,0111,5", "row 2, column trading_date.*date_order"),
    ("demand", "date," + LOAD + "2030-02-30,0111,5", "'2030-02-30' is not a date"),
    ("demand", "period," + LOAD + "48,0111,5", "row 2.*set interval_minutes"),
    ("demand", "period," + LOAD + "1.5,0111,5", "'1.5' is not a whole number"),
    ("demand", "period;node;load_mw\n1;0111;1,5\n2;0111;2.5", "row 2.*comma.*row 3 has a point"),
    ("offers", OFFERS + "\na,0111,-5,1", "row 2, column quantity_mw: '-5' is below"),
    ("offers", OFFERS + ",end_price\na,0111,5,9,3", "row 2, column end_price: 3 is below"),
    ("offers", OFFERS + ",period\na,0111,5,1,4", "row 2.*no trading_period 4"),
    ("offers", OFFERS + ",trader\na,0111,5,1,x\na,0111,5,2,y", "row 3, column trader: 'y' differs"),
    ("offers", "offer,node\na,0111", "offers.csv: no prices"),
    ("offers", (OFFERS + "\nВолга,0111,5,1").encode("cp1251"), "row 2.*set encoding"),
    ("branches", "branch,from_bus,to_bus,reactance_pu\nl,0111,9,1", "to_bus: unknown bus '9'"),
    ("nodes", "node\nhub", "nodes.csv, row 2, column node: unknown node 'hub'"),
    ("node_buses", "node,bus,share\n0111,0111,0.5", "row 2, column share.*do not sum to 1"),
    ("risks", "island,reserve_class,risk_kind\nnorth,FIR,manual", "unknown island 'north'"),
    (
        "reserve_offers",
        "offer,reserve_class,quantity_mw,price\na,raise,5,1\na,RAISE,5,2",
        "row 3, column reserve_class: 'RAISE' is spelled 'raise' elsewhere",
    ),
    ("energy_limits", "offer,max_mwh,period\na,5,2", "row 2.*hold for a whole day"),
    ("brnches", "branch\nl", "brnches.csv is not named after a table; did you mean 'branches'"),
    ("market", "curency,EUR\ncoupled,no", "row 1, column setting: unknown.*'currency'"),
    ("market", "time_zone,Pacific/Aukland", "row 1, column time_zone.*'Pacific/Auckland'"),
    ("market", "periods,99999999", "99,999,999 periods is over the limit of 20,000"),
]


@pytest.mark.parametrize(("table", "text", "message"), MISTAKES, ids=range(len(MISTAKES)))
def test_mistakes_are_named(small, table, text, message):
    with pytest.raises(InputError, match=message):
        small(**{table: text})


def test_a_gap_in_demand_is_pointed_out(small, caplog):
    small(market="periods,4")
    assert "demand at '0111' is missing in some periods" in caplog.text


def test_a_huge_file_is_refused_unread(small, tmp_path):
    with (tmp_path / "branches.csv").open("wb") as file:
        file.truncate(limits.MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match=r"bytes in branches\.csv is over the limit"):
        small()


def test_finding_sources(tmp_path):
    folder = shutil.copytree(DAY_AHEAD, tmp_path / "day")
    (tmp_path / "real").mkdir()
    for name in ("a.GDX", "a_NodeResults_TP.csv", "demand.csv", "b.m", "b.profile.csv", "~$c.xlsx"):
        (tmp_path / "real" / name).touch()
    assert [path.name for path in find_sources([tmp_path])] == ["day", "a.GDX", "b.m"]
    assert find_sources(folder.iterdir()) == [folder]
    assert find_sources((tmp_path / "real").glob("a*")) == [tmp_path / "real" / "a.GDX"]
    with pytest.raises(InputError, match="no such file or folder; did you mean 'day'"):
        find_sources([tmp_path / "dy"])
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="empty: no market here"):
        find_sources([tmp_path / "empty"])


def test_a_real_case_written_out_as_csv_reads_back_the_same(shared_data, tmp_path):
    """Less the two things that a typed market refuses: a node with no bus, a branch to itself."""
    real = read_market(*find_sources([shared_data / "nz" / "rtd-2025-02-26"]))
    kept = {
        "nodes": real["nodes"].join(real["node_buses"], on="node", how="semi"),
        "branches": real["branches"].filter(pl.col("from_bus") != pl.col("to_bus")),
    }
    written = {}
    for name, table in INPUT_TABLES.items():
        frame = kept.get(name, real[name]).drop(
            "case_id", "interval_start", "time_zone", strict=False
        )
        for column in (column for column in table.columns if column.refers in kept):
            names = kept[column.refers][INPUT_TABLES[column.refers].key[-1]]
            frame = frame.filter(pl.col(column.name).is_in(names.implode()).fill_null(True))
        if name != "case_weights":
            frame.write_csv(tmp_path / f"{name}.csv")
            written[name] = frame
    typed = read_market(tmp_path)
    for name, frame in written.items():
        assert_frame_equal(typed[name].select(frame.columns), frame, check_exact=True)
