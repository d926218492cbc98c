"""Units in headers, loads with a column for each node or period, and the ways of workbooks."""

import tracemalloc

import pytest
from benmore.models.errors import InputError
from benmore.warehouse.readers import read_market
from typed_files import OFFERS, prices, read_files, write_workbook

LAST_ROW, LAST_COLUMN = 1_048_575, 16_383


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("Max (MW)", 5, "max_mw", 5),
        ("max_mw [MW]", 5, "max_mw", 5),
        ("Max in kW", 5000, "max_mw", 5),
        ("Ramp up (MW/min)", 2, "ramp_up_mw_per_h", 120),
        ("Ramp down, MW per hour", 2, "ramp_down_mw_per_h", 2),
        ("Emission (kg/MWh)", 400, "emission_t_per_mwh", 0.4),
        ("Fixed cost (€/h)", 7, "fixed_cost", 7),
        ("Reserve need share (%)", 15, "reserve_need_share", 0.15),
        ("Reserve need share %", "15%", "reserve_need_share", 0.15),
        ("In service (Y/N)", "N", "in_service", False),
    ],
)
def test_a_header_may_give_a_unit(tmp_path, header, cell, column, value):
    market = read_files(tmp_path, offers=f'{OFFERS},"{header}"\ng,town,100,10,{cell}')
    assert market["offers"][column].to_list() == [value]


@pytest.mark.parametrize(
    ("header", "price"),
    [
        *(
            (h, 10)
            for h in ("Price ($/MWh)", "Price [NZD/MWh]", "price_eur_per_mwh", "Price £/MWh")
        ),
        ("Price ($/kWh)", 10_000),
    ],
)
def test_a_price_may_give_its_currency(tmp_path, header, price):
    offers = f"offer;node;Quantity (MW);{header}\ng;town;100;10"
    assert prices(read_files(tmp_path, offers=offers)) == [price]


def test_a_known_column_is_skipped_too_if_its_name_starts_with_an_underscore(tmp_path):
    market = read_files(tmp_path, offers=f"{OFFERS},_price,_max_mw\ng,town,100,10,99,5")
    assert prices(market) == [10]


def test_fractions_under_a_percent_sign_draw_a_warning(tmp_path, caplog):
    market = read_files(tmp_path, node_buses="node,bus,Share (%)\ntown,town,1")
    assert market["node_buses"]["share"].to_list() == [1]
    assert "the header says %, and no value is above 1" in caplog.text


TWO = {
    "buses": "bus\nfarm\ntown",
    "branches": "branch,from_bus,to_bus,reactance_pu\nline,farm,town,0.1",
}


@pytest.mark.parametrize(
    "demand",
    [
        "period,farm,town\n1,5,60\n2,6,70",
        "Load (MW)\n\nPeriod;town (MW);farm (MW);notes\n1;60;5;cold\n2;70;6",
        "period,farm [kW],town [kW]\n1,5000,60000\n2,6000,70000",
        "interval_start,farm,town\n2000-01-01 00:00,5,60\n2000-01-01 01:00,6,70",
        ",farm,town\n2000-01-01 00:00,5,60\n2000-01-01 01:00,6,70",
        "period,farm,town\n,5,60\n2,6,70\n1,5,",
        "PERIOD,FARM,TOWN\n1,5,60\n2,6,70",
        "node,1,2\nfarm,5,6\ntown,60,70",
        "node,1.0,2.0\nfarm,5,6\ntown,60,70",
        "bus,TP2,TP1\nfarm,6,5\ntown,70,60",
        "period,1,2\nfarm,5,6\ntown,60,70",
        ",Period 1,Period 2\nfarm,5,6\ntown,60,70",
        "node,00:00,1:00 AM\nfarm,5,6\ntown,60,70",
        "date,node,00:00,01:00\n1 Jan 2000,farm,5,6\n1 Jan 2000,town,60,70",
        "node,2000-01-01 00:00,2000-01-01 01:00\nfarm,5,6\ntown,60,70",
        "node,period,2000-01-01\nfarm,1,5\nfarm,2,6\ntown,1,60\ntown,2,70",
    ],
)
def test_demand_may_have_a_column_for_each_node_or_period(tmp_path, caplog, demand):
    market = read_files(tmp_path, **TWO, demand=demand)
    loads = sorted(market["demand"]["trading_period", "node", "load_mw"].rows())
    assert loads == [(1, "farm", 5), (1, "town", 60), (2, "farm", 6), (2, "town", 70)]
    assert caplog.messages == []


def test_numbers_in_a_header_are_nodes_beside_periods_and_periods_beside_nodes(tmp_path):
    files = {"buses": "bus\n1\n2", "offers": f"{OFFERS}\na,1,99,1\nb,2,99,1"}
    for corner, load in (("period", 20), ("node", 30)):
        market = read_files(tmp_path, **files, demand=f"{corner},1,2\n1,10,20\n2,30,40")
        assert market["demand"].filter(trading_period=1, node="2")["load_mw"].item() == load


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"demand": "node,Load (MWh)\ntown,5"}, "'MWh' is no unit of load_mw; give it in MW"),
        ({"offers": "offer,node,quantity_mw,Price (c/kWh)\ng,town,9,1"}, "'c/kWh' is no unit"),
        ({"offers": "offer,node,quantity_mw,Price (¢)\ng,town,9,1"}, "'¢' is no unit"),
        ({"demand": "Interval start (NZDT),town\n2030-01-01,5"}, "set with time_zone"),
        ({"demand": "period,farm,twon\n1,5,6"}, "row 1, column 'twon'.*did you mean 'town'"),
        ({"demand": "period,twon\n1,5"}, "row 1, column 'twon'.*did you mean 'town'"),
        ({"demand": "period,farm,town,Total\n1,5,6,11"}, "column 'Total': no node has this name"),
        ({"demand": "period,town,town (MW)\n1,5,6"}, "a second column for this node"),
        ({"demand": "period,farm (kW),town\n1,5,6"}, "its unit is not that of"),
        ({"demand": "period,farm,town\n1,5,lots"}, "row 2, column town: 'lots' is not a number"),
        ({"demand": "period,farm,town\n1,5,6\n2,,"}, "row 3: it has no value"),
        ({"demand": "node,0,1\ntown,5,6"}, "periods are numbered from 1"),
        ({"demand": "node,1,2,Sum\ntown,5,6,11"}, "column 'Sum': unknown column"),
    ],
)
def test_mistakes_are_named(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_files(tmp_path, **TWO, **files)


def test_a_merged_cell_holds_in_each_row_and_column_that_it_spans(tmp_path):
    def merge(book, pages):
        pages["offers"].merge_range("A1:E1", "Price")
        pages["offers"].merge_range("A3:A4", 1)
        pages["offers"].merge_range("A5:A9", 2)
        pages["offers"].merge_range("C3:C6", "town")
        pages["demand"].merge_range("A1:A2", "node")
        pages["demand"].merge_range("B1:C1", "Load (MW)")
        pages["demand"].merge_range("B3:C3", 150)

    offers = f"\nperiod,{OFFERS}\n,hydro,,100,20\n,gas,,200,50\n,hydro,,100,25\n,gas,,200,90"
    path = write_workbook(tmp_path / "m.xlsx", merge, offers=offers, demand="\n,1,2\ntown")
    assert prices(read_market(path)) == [50, 90]


def test_a_row_merged_only_for_its_looks_counts_once(tmp_path):
    def merge(book, pages):
        for column, value in zip("ABCD", ("hydro", "town", 50, 20), strict=True):
            pages["offers"].merge_range(f"{column}2:{column}3", value)

    offers = f"{OFFERS},notes\n,,,,one remark\n,,,,another\ngas,town,200,50"
    assert prices(read_market(write_workbook(tmp_path / "m.xlsx", merge, offers=offers))) == [50]


def test_a_cell_shown_as_a_percentage_is_not_divided_twice(tmp_path, caplog):
    def show(book, pages):
        pages["offers"].write("E2", 0.15, book.add_format({"num_format": "0%"}))

    offers = f"{OFFERS},Reserve need share (%)\ng,town,100,1"
    market = read_market(write_workbook(tmp_path / "p.xlsx", show, offers=offers))
    assert market["offers"]["reserve_need_share"].to_list() == [0.15]


def test_formats_out_to_the_last_row_and_column_change_nothing(tmp_path):
    def paint(book, pages):
        bold = book.add_format({"bold": True})
        for row in (*range(2000), LAST_ROW):
            pages["demand"].write_blank(row, LAST_COLUMN, None, bold)
        pages["offers"].write(0, LAST_COLUMN, "notes")

    assert prices(read_market(write_workbook(tmp_path / "far.xlsx", paint))) == [20]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([(row, LAST_COLUMN) for row in range(2, 2000)], "row 3, column XFD: '1' is under no"),
        ([(LAST_ROW, 0)], "row 1048576, column load_mw: needs a value"),
        ([(n, n) for n in range(2, 6000)], "its cells are scattered"),
    ],
)
def test_far_cells_are_refused_in_little_memory(tmp_path, cells, message):
    def scatter(book, pages):
        for row, column in cells:
            pages["demand"].write(row, column, 1)

    path = write_workbook(tmp_path / "far.xlsx", scatter)
    read_market(write_workbook(tmp_path / "near.xlsx"))  # so that imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read_market(path)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
