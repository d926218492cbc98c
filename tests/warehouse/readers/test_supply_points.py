"""The Authority's table of supply points, and a typed market's own places."""

import pytest
from benmore.models.errors import InputError
from benmore.warehouse.readers.published.supply_points import (
    is_supply_points_file,
    read_supply_points,
)
from placed import POINTS, SITES, supply_points_csv, supply_points_file
from typed_files import read_files


def test_each_site_on_the_grid_has_one_row(tmp_path):
    assert read_supply_points(supply_points_file(tmp_path)).rows() == SITES
    assert read_supply_points(supply_points_file(tmp_path, POINTS[::-1])).rows() == SITES


def test_the_real_table(shared_data):
    """The values are those of the file's current rows for HAY2201, LTN0331 and JRD1101."""
    path = shared_data / "nz/supply-points/NetworkSupplyPointsTable.csv"
    sites = {site: rest for site, *rest in read_supply_points(path).rows()}
    assert sites["HAY"][:2] == ["Haywards", "Wellington"]
    assert sites["LTN"] == ["Linton", "Manawatū", 1823277, 5523360]
    assert sites["JRD"] == ["Junction Road", "Taranaki", None, None]


def test_a_position_outside_new_zealand_is_left_out(tmp_path, caplog):
    points = [(1, "KEA0331", "GN", "KEA", 5000000, 1400000, ""), (1, "TUR0331", "GN", "", 0, 0, "")]
    assert read_supply_points(supply_points_file(tmp_path, points)).rows() == [
        ("KEA", "Kea", None, None, None),
        ("TUR", None, None, None, None),
    ]
    assert caplog.text.endswith(
        "row 2: this is no NZTM position in New Zealand, so it is left out\n"
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        (supply_points_csv().replace("NZTM easting", "East"), "no column NZTM easting"),
        (supply_points_csv().replace("1700000", "far"), "row 6, column NZTM easting: 'far' is not"),
        (supply_points_csv(POINTS[-1:]), "no point on the grid"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, cause):
    (path := tmp_path / "NetworkSupplyPointsTable.csv").write_bytes(text.encode())
    with pytest.raises(InputError, match=f"NetworkSupplyPointsTable.csv.*{cause}"):
        read_supply_points(path)


def test_the_table_is_told_by_its_name(tmp_path):
    names = ("20300101_NetworkSupplyPointsTable (1).csv", "supply-points.CSV", "points.csv")
    files = [supply_points_file(tmp_path, name=name) for name in names]
    assert list(map(is_supply_points_file, files)) == [True, True, False]


def test_a_market_gives_its_own_places(tmp_path):
    buses = "bus,Place,Region,Lat,Longitude (°),Easting (km),northing\ntown,Ōhau,Alps,-44.2,170,2,5"
    nodes = read_files(tmp_path, buses=buses)["nodes"]
    columns = ("place", "region", "latitude", "longitude", "easting", "northing")
    assert nodes.select(columns).rows() == [("Ōhau", "Alps", -44.2, 170, 2000, 5)]


@pytest.mark.parametrize(
    ("buses", "cause"),
    [
        ("bus,easting,northing\ntown,1,", "column northing: a position needs both"),
        ("bus,latitude\ntown,1", "column longitude: a position needs both"),
        ("bus,latitude,longitude\ntown,170,-44", "column latitude: '170' is above"),
    ],
)
def test_a_bad_position_is_refused(tmp_path, buses, cause):
    with pytest.raises(InputError, match=f"buses.csv, row 2, {cause}"):
        read_files(tmp_path, buses=buses)
