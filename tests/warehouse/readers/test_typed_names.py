"""No slip in a name changes a price in silence."""

import csv
import random

import pytest
from benmore.models.clearing import clear
from benmore.models.errors import InputError
from benmore.models.tables import INPUT_TABLES
from benmore.models.tables.spec import TEXT
from benmore.warehouse.readers import EXAMPLES_DIR, example_names, read_market
from benmore.warehouse.readers.typed.names import name_columns
from typed_files import OFFERS, prices, read_files

EVERY_TABLE = {
    "market": "setting,value\nshortfall_transfer,true",
    "cases": "period,interval_minutes\n1,30\n2,30",
    "penalties": "violation,price\nramp,900000",
    "buses": "bus,island\nalpine,south\ncoast,south\nriver,north\ncity,north",
    "nodes": "node,is_reference\ndam,true\nport,\nplant,\nmetro,true",
    "node_buses": "node,bus,share\ndam,alpine,1\nport,coast,1\nplant,river,1\n"
    "metro,city,0.8\nmetro,river,0.2",
    "node_transfers": "node,to_node\nport,dam",
    "demand": "period,node,load_mw\n1,metro,230\n2,metro,280\n,port,90",
    "branches": "branch,from_bus,to_bus,kind,reactance_pu,capacity_mw,period\n"
    "gorge,alpine,coast,ac,0.1,400,\nvalley,river,city,ac,0.1,400,\n"
    "strait,coast,river,hvdc,,150,\nvalley,river,city,ac,0.1,250,2",
    "converters": "branch,bus,commutation_resistance_pu\nstrait,coast,0.1\nstrait,river,0.1",
    "branch_constraints": "constraint_name,sense,limit_mw\nstability,<=,230",
    "branch_constraint_factors": "constraint_name,branch,factor\nstability,gorge,1",
    "offers": f"{OFFERS},trader,max_mw,is_risk,ramp_up_mw_per_h,primary_offer\n"
    "hydro,dam,150,10,Meridian,260,true,,\nhydro,dam,150,25,,,,,\n"
    "wind,port,40,1,Meridian,,,,\ngas,plant,200,60,Genesis,,true,100,\n"
    "steam,plant,30,55,Genesis,,,,gas\npeaker,metro,60,150,,250,,,\npeaker,metro,200,170,,,,,\n"
    "cell,metro,20,0,,,,,\nsmelter,port,,,,,,,",
    "bids": "bid,node,quantity_mw,price\nsmelter,port,20,300\nsmelter,port,10,5\n"
    "charger,metro,20,0",
    "reserve_offers": "offer,reserve_class,reserve_type,quantity_mw,price\n"
    "hydro,fast,spinning,100,2\nsmelter,fast,interruptible,60,1\npeaker,fast,spinning,200,12\n"
    "wind,fast,spinning,30,3\ngas,slow,spinning,40,4\npeaker,slow,spinning,40,9",
    "reserve_requirements": "reserve_class,quantity_mw\nslow,30",
    "risks": "island,reserve_class,risk_kind,free_reserve_mw\nnorth,fast,generator,20\n"
    "north,fast,hvdc,0\nsouth,fast,generator,150\nsouth,fast,link,150",
    "risk_group_offers": "risk_group,risk_kind,offer\nstation,generator,gas\n"
    "station,generator,cell\nspur,link,wind",
    "risk_group_branches": "risk_group,risk_kind,branch,factor\nspur,link,gorge,1",
    "reserve_sharing": "reserve_class,forward_band_mw,reverse_band_mw\nfast,30,30",
    "shared_free_reserve": "island,reserve_class,load_share,limit_mw\nsouth,fast,0.05,10",
    "reserve_scarcity": "island,reserve_class,quantity_mw,price\nnorth,fast,10,11",
    "node_constraints": "constraint_name,sense,limit_mw\nconsent,<=,250",
    "node_constraint_factors": "constraint_name,offer,bid,reserve_class,factor\n"
    "consent,hydro,,,1\nconsent,hydro,,fast,1\nconsent,,smelter,,-0.5",
    "batteries": "load_node,generation_node\nport,metro",
    "energy_scarcity": "node,load_share,price\nmetro,0.05,160",
    "energy_limits": "offer,max_mwh\nwind,30",
    "storage": "storage,offer,bid,capacity_mwh\nbattery,cell,charger,10",
}
SLIPS = {
    "swap": lambda name, n: name[:n] + name[n + 1] + name[n] + name[n + 2 :],
    "drop": lambda name, n: name[:n] + name[n + 1 :],
    "double": lambda name, n: name[: n + 1] + name[n:],
    "change": lambda name, n: name[:n] + "x" + name[n + 1 :],
    "case": lambda name, n: name[:n] + name[n].swapcase() + name[n + 1 :],
    "space": lambda name, n: f"{name[: n + 1]} {name[n + 1 :]}",
}
NAMES = {column.name for _, column, _ in name_columns()}


def all_prices(market):
    results = clear(market)
    tables = (results[name]["price"].round(4) for name in ("nodal_prices", "reserve_prices"))
    return [sorted(column) for column in tables]


def misspellings(table, seed):
    """The table's text with a slip in each of its names in turn."""
    chance = random.Random(f"{table} {seed}")
    header, *rows = csv.reader(EVERY_TABLE[table].splitlines())
    for row in rows:
        for at, name in enumerate(list(row)):
            if name and header[at] in NAMES:
                row[at] = chance.choice(list(SLIPS.values()))(name, chance.randrange(len(name) - 1))
                if row[at] != name:
                    yield f"{name} as {row[at]}", "\n".join(map(",".join, [header, *rows]))
                row[at] = name


@pytest.fixture(scope="module")
def right_prices(tmp_path_factory):
    return all_prices(read_files(tmp_path_factory.mktemp("right"), **EVERY_TABLE))


def test_the_market_has_every_table_and_draws_no_warning(tmp_path, caplog):
    market = read_files(tmp_path, **EVERY_TABLE)
    empty = [name for name, frame in market.frames.items() if frame.is_empty()]
    assert empty == ["vspd_parameters"]  # which only a GDX file fills
    assert caplog.messages == []
    assert clear(market)["clearing_runs"]["violation_mw"].to_list() == [0, 0]


@pytest.mark.parametrize("table", [table for table in EVERY_TABLE if any(misspellings(table, 0))])
def test_no_misspelling_changes_a_price_in_silence(tmp_path, caplog, right_prices, table, seed=0):
    for slip, text in misspellings(table, seed):
        caplog.clear()
        try:
            market = read_files(tmp_path, **(EVERY_TABLE | {table: text}))
        except InputError:
            continue
        assert caplog.messages or all_prices(market) == right_prices, slip


def test_each_column_of_names_is_checked_against_another_or_brings_them_into_being():
    """A new text column fails here until its definition says where its names come from."""
    unchecked = {
        (table.name, column.name)
        for table in INPUT_TABLES.values()
        for column in table.columns[1:]
        if column.dtype == TEXT
        and not (column.choices or column.refers or column.drawn_from)
        and table.key[3:] != (column.name,)
    }
    assert unchecked == {
        *(("cases", name) for name in ("time_zone", "currency", "unsupported")),
        *(("buses", "island"), ("reserve_offers", "reserve_class")),
        *(("nodes", "place"), ("nodes", "region")),
        *(("offers", "trader"), ("bids", "trader")),
        *(("vspd_parameters", name) for name in ("name", "reserve_class", "parameter")),
        *(("risk_group_offers", "risk_group"), ("risk_group_branches", "risk_group")),
    }


def test_an_offer_in_two_spellings(tmp_path, caplog):
    offers = f"{OFFERS},max_mw\nriver,town,100,20,50\nRiver,town,100,25,\ngas,town,200,50,"
    read_files(tmp_path, offers=offers)
    assert "offers.csv, row 3: offer 'River' and 'river' differ only in case" in caplog.text
    assert prices(read_files(tmp_path, offers=offers.lower())) == [50]


@pytest.mark.parametrize(
    ("files", "names"),
    [
        ({"buses": "bus\ntown\nTown"}, "bus 'Town' and 'town'"),
        ({"bids": "bid,node,quantity_mw,price\nmill 1,town,1,9\nmill1,town,1,9"}, "'mill1' and"),
        (
            {"offers": f"{OFFERS},trader\na,town,99,1,Big Co\nb,town,9,2,big_co"},
            "trader 'big_co' and 'Big Co'",
        ),
    ],
)
def test_case_and_spacing_draw_a_warning_in_any_table(tmp_path, caplog, files, names):
    read_files(tmp_path, **files)
    assert any(names in text and "only in case or spacing" in text for text in caplog.messages)


def test_names_that_are_alike_on_purpose_draw_none(tmp_path, caplog):
    names = ["unit 1", "unit 2", "unit 12", "gen_a", "gen_b", "genC", "CCGT", "OCGT", "G1", "G1b"]
    read_files(tmp_path, offers="\n".join([OFFERS, *(f"{name},town,9,1" for name in names)]))
    assert caplog.messages == []


@pytest.mark.parametrize("name", example_names())
def test_the_examples_draw_no_warning(caplog, name):
    read_market(EXAMPLES_DIR / name)
    assert caplog.messages == []
