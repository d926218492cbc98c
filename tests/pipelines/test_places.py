"""Places, from a download, the inbox or `benmore run` to SQL and `benmore explain`."""

import re
import shutil
from datetime import date

import pytest
from benmore.pipelines.definitions import defs
from benmore.warehouse.downloads import container, downloading
from benmore.warehouse.settings.unattended import DownloadSettings
from benmore.warehouse.store.inbox import look
from benmore.warehouse.store.supply_points import stored_supply_points
from benmore.warehouse.store.workspace import Workspace
from blob_server import LISTING, serving
from cli import benmore, rows, small_market
from placed import POINTS, SITES, coded_market, supply_points_csv, supply_points_file

FOLDER = "/Datasets/Wholesale/MappingsAndGeospatial/NetworkSupplyPointsTable"
NEWEST = f"{FOLDER}/20250301_NetworkSupplyPointsTable.csv"
FLAGS = ("--study", "explain", "--formats", "step", "--workers", 1)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("places")
    files = (coded_market(folder / "grid"), supply_points_file(folder))
    result = benmore("run", *files, *FLAGS, "--dir", folder / "work")
    assert result.status == 0, result.err
    return folder / "work"


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(container, "pause", lambda seconds: None)
    with serving() as server:
        server.publish("GDX/2025/Pricing_20250226.gdx", "cases")
        yield server


def said(workspace, *arguments):
    result = benmore("explain", *arguments, "--dir", workspace)
    assert result.status == 0, result.err
    return re.sub(" +", " ", result.out).splitlines()


def stored(folder):
    return stored_supply_points(Workspace.at(folder)).rows()


def test_nodes_of_one_site_share_its_place(workspace):
    found = rows(workspace, "SELECT node, place, region, easting FROM places ORDER BY node")
    assert [tuple(row.values()) for row in found] == [
        ("KEA2201", "Kea's Flat", "Highlands", 1400000),
        ("KEA2201 KEA0", "Kea's Flat", "Highlands", 1400000),
        ("TEE2201", None, None, None),
        ("TUR0331", "Tūrangi Heads", "Tōtara Coast", 1700000),
        ("TUR2201", "Tūrangi Heads", "Tōtara Coast", 1700000),
    ]


def test_a_place_is_explained_at_a_stated_node(workspace):
    lines = said(workspace, "TURANGI-heads")
    assert lines[0] == (
        "TUR0331 (Tūrangi Heads, Tōtara Coast) on 2030-01-01, period 2 (00:30): $70.00/MWh"
    )
    assert lines[2] == (
        "Of this place's 2 nodes, TUR0331 is shown because it has the most load and generation. "
        "You can also name TUR2201."
    )
    assert "energy 10.00 the price at KEA2201 (Kea's Flat, Highlands)" in lines
    assert "gas Tūrangi Heads energy offer, piece 1 2 1.0000 70.00 70.00" in lines
    assert "KEA2201 is shown because it is a reference node" in said(workspace, "keas flat")[2]
    assert said(workspace, "TEE2201")[0].startswith("TEE2201 on 2030-01-01")


@pytest.mark.parametrize(
    ("name", "message"),
    [("Keys Flat", 'did you mean "Kea\'s Flat"'), ("Old Mill", "no node or place 'Old Mill'")],
)
def test_a_place_without_a_node_is_refused(workspace, name, message):
    result = benmore("explain", name, "--dir", workspace)
    assert (result.status, message in result.err) == (2, True)


def test_own_places_leave_results_as_they_are_and_yield_to_a_nodes_name(tmp_path):
    market, work = small_market(tmp_path / "town"), tmp_path / "work"
    work.mkdir()
    (work / "benmore.toml").write_text("[perturbations.cold]\nscale_demand = 1.1")

    def run():
        result = benmore("run", market, *FLAGS, "--perturbation", "cold", "--dir", work)
        assert (result.status, "warning" in result.err) == (0, False), result.err
        return rows(work, "FROM clearing_runs ORDER BY ALL")  # it has the time that each took

    before = run()
    (market / "buses.csv").write_text("bus,is_reference,place\nnorth,true,South\nsouth,false,Port")
    assert run() == before
    assert rows(work, "FROM stale_results") == []
    assert said(work, "SOUTH")[0].startswith("south (Port) on")
    assert said(work, "port")[0].startswith("south (Port) on")
    small_market(market)
    assert run() == before
    assert rows(work, "SELECT DISTINCT place FROM places") == [{"place": None}]


def test_a_damaged_table_is_left_out_and_mended(workspace, tmp_path):
    work = shutil.copytree(workspace, tmp_path / "work")
    (file,) = work.glob("days/undated/*/*")
    file.write_bytes(file.read_bytes()[:100])
    result = benmore("explain", "TUR0331", "--dir", work)
    assert (result.out.startswith("TUR0331 on"), f"{file} is cut short" in result.err) == (1, 1)
    assert benmore("check", "--dir", work).status == 1
    result = benmore("check", "--repair", "--dir", work)
    assert (result.status, "must be fetched or loaded again" in result.out) == (0, True)
    assert benmore("run", supply_points_file(tmp_path), "--dir", work).status == 0
    assert said(work, "TUR0331")[0].startswith("TUR0331 (Tūrangi Heads")


def test_a_table_in_the_inbox_is_stored(tmp_path):
    workspace = Workspace.at(tmp_path).open(create=True)
    file = supply_points_file(workspace.inbox)
    seen, _ = look(workspace.inbox, {}, 0, 10)
    assert look(workspace.inbox, seen, 10, 10)[1] == [file.name]
    config = {
        "ops": {"load_and_study": {"config": {"path": file.name}}},
        "resources": {"options": {"config": {"dir": str(tmp_path)}}},
    }
    assert defs.resolve_job_def("inbox_file").execute_in_process(config).success
    assert stored(tmp_path) == SITES


def test_fetch_takes_the_newest_table_but_leaves_the_users_own(server, tmp_path):
    work = server.workspace(tmp_path / "work")
    server.publish(NEWEST, supply_points_csv())
    server.publish(NEWEST.replace("2025", "2024"), supply_points_csv(POINTS[:1]))
    result = benmore("fetch", "2025-02-26", "--dir", work)
    assert "NetworkSupplyPointsTable.csv (new)" in result.out
    assert stored(work) == SITES
    assert benmore("run", supply_points_file(tmp_path, POINTS[4:5]), "--dir", work).status == 0
    assert benmore("fetch", "2025-02-26", "--dir", work).status == 0
    assert stored(work) == SITES[3:]


@pytest.mark.parametrize("fault", ["listing", "download", "contents"])
def test_a_table_that_fails_to_come_fails_no_day(server, tmp_path, caplog, fault):
    workspace = Workspace.at(tmp_path).open(create=True)
    server.publish(NEWEST, "nonsense" if fault == "contents" else supply_points_csv())
    server.faults[NEWEST] += [500] * (fault == "download")
    with downloading(workspace, DownloadSettings(url=server.url, attempts=1)) as downloads:
        for fetched in downloads.fetch([date(2025, 2, 26)]):
            server.faults[LISTING] += [403] * (fault == "listing")
            assert (bool(fetched.cases), fetched.faults) == (True, [])
    assert "the names and positions of nodes were not updated" in caplog.text
    assert stored(tmp_path) == []


def test_the_runs_of_a_backfill_look_for_the_table_once(server, tmp_path):
    workspace = Workspace.at(tmp_path).open(create=True)
    server.publish(NEWEST, supply_points_csv())
    for _ in range(3):
        with downloading(workspace, DownloadSettings(url=server.url)) as downloads:
            list(downloads.fetch([date(2025, 2, 26)]))
    assert sum("SupplyPoints" in prefix for prefix in server.prefixes) == 1
    assert stored(tmp_path) == SITES
