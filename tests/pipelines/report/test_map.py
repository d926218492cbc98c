"""The map's data, against markets worked on paper, and its layout against known shapes."""

import numpy as np
import polars as pl
import pytest
from benmore.models.tables.details import CONSTRAINT_RESULTS, WHAT_IF_BRANCHES
from benmore.pipelines.report import map_tables
from benmore.pipelines.report.contents import open_day
from benmore.pipelines.report.map_layout import lay_out
from benmore.pipelines.report.map_sites import sites_of
from benmore.pipelines.report.markets import MarketDay
from benmore.warehouse.store.days import editing
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, small_market
from placed import run_mapped_market
from reported import days_in, pick, write
from scipy.spatial import KDTree, procrustes

NOWHERE = complex(np.nan, np.nan)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return run_mapped_market(tmp_path_factory.mktemp("map"))


@pytest.fixture(scope="module")
def day(workspace):
    return days_in(write(workspace))[0]


def flows(day, **run):
    """Each flow, by the names of the sites that it leaves and reaches."""
    names, found = [site["label"] for site in day["map_sites"]], {}
    ((own,),) = pick(day["map_flows"], "flows", **run)
    for line, mw in zip(day["map_lines"], own, strict=True):
        ends = names[int(line["start"])], names[int(line["end"])]
        if mw is not None:
            found[ends if mw >= 0 else ends[::-1]] = abs(mw)
    return found


def laid_out(lines, known, pull=None):
    lines = np.array(lines).reshape(-1, 2)
    pull = np.ones(len(lines)) if pull is None else np.array(pull, float)
    return lay_out(np.array(known, complex), lines, np.zeros(len(lines), bool), pull)


def lattice(width, height):
    at = np.arange(width * height).reshape(height, width)
    pairs = [(at[:, :-1], at[:, 1:]), (at[:-1], at[1:])]
    lines = np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    return lines, (at % width + 1j * (at // width)).ravel()


def as_pairs(points):
    return np.column_stack([points.real, points.imag])


def test_sites_lie_where_the_table_puts_them(day):
    """Tūrangi Heads is 300 km east and 400 km north of Kea's Flat, and the tee is between."""
    assert pick(day["map_sites"], "label", "x", "y", "nodes", is_known=True) == [
        ("Kea's Flat", 0, 0, 2),
        ("Tūrangi Heads", 750, 1000, 2),
    ]
    assert pick(day["map_sites"], "label", "x", "y", is_known=False) == [("TEE2201", 375, 500)]
    assert ("TUR0331", "Tūrangi Heads", "Tōtara Coast") in pick(
        day["nodes"], "node", "place", "region"
    )


def test_flows_and_limits_are_those_worked_on_paper(day):
    path = [("Kea's Flat", "TEE2201"), ("TEE2201", "Tūrangi Heads")]
    assert flows(day, perturbation="base", period=1) == dict.fromkeys(path, 80)
    assert flows(day, perturbation="base", period=2) == dict.fromkeys(path, 100)
    assert flows(day, perturbation="bypass", period=2) == {("Kea's Flat", "Tūrangi Heads"): 120}
    assert pick(day["map_limits"], "perturbation", "period", "name", "shadow_price", "share") == [
        ("base", 2, "TUR_TEE.1", 60, 1)
    ]
    ((line,),) = pick(day["map_marks"], "line", name="TUR_TEE.1")
    assert day["map_lines"][int(line)]["branches"] == "TUR_TEE.1"


@pytest.mark.parametrize(("most", "others"), [(3, ["TUR_TEE.1"]), (2, [])])
def test_a_cut_report_has_flows_only_at_its_nodes(workspace, monkeypatch, most, others):
    monkeypatch.setattr(map_tables, "_MOST_LINES_KEPT_WHOLE", most)
    opened = Workspace.at(workspace)
    with open_day(opened, MarketDay("grid", opened.dates()[0]), []) as contents:
        tables = contents.map.tables(pl.DataFrame({"node": ["KEA2201"]}))
    assert tables["map_lines"]["branches"].to_list() == ["KEA_TEE.1", "KEA_TUR.1", *others]
    assert tables["map_flows"]["flows"][0].abs().to_list() == [80, None]


def test_a_group_constraint_binds_or_is_said_to_be_unrecorded(tmp_path):
    """Half of the flow is held to 50 MW, so a MW more of the limit saves 2 × (70 − 10)."""
    market, work = small_market(tmp_path / "town"), tmp_path / "work"
    files = {
        "offers": "offer,node,quantity_mw,price\nhydro,north,200,10\ngas,south,50,70",
        "branch_constraints": "constraint_name,sense,limit_mw\ngroup,>=,-50",
        "branch_constraint_factors": "constraint_name,branch,factor\ngroup,line,-0.5",
    }
    for name, text in files.items():
        (market / f"{name}.csv").write_text(text)
    assert benmore("run", market, "--study", "replay", "--workers", 1, "--dir", work).status == 0
    (day,) = days_in(write(work))
    assert pick(day["map_limits"], "period", "kind", "name", "shadow_price") == [
        (2, "branch_constraint", "group", 120)
    ]
    assert pick(day["map_marks"], "name", "line") == [("group", 0)]
    with editing(Workspace.at(work), Workspace.at(work).dates()[0]) as draft:
        for name in list(draft.files):
            if name.startswith((CONSTRAINT_RESULTS.name, WHAT_IF_BRANCHES.name)):
                draft.discard(name)
    (day,) = days_in(write(work))
    assert pick(day["map_limits"], "period", "name") == [(1, None), (2, None)]


def test_sites_outlast_a_change_of_bus_numbers():
    """AAA's 220 kV bus has no node. Nor have a tee, between AAA, BBB and CCC, and a spur."""
    codes = [3 * letter for letter in "ABCDEFGHIJKLMNOPQRST"]
    nodes = pl.DataFrame({"node": [f"{code}0331" for code in codes]}).with_columns(
        place=pl.lit(None, pl.String), x=pl.lit(None, pl.Float64), y=pl.lit(None, pl.Float64)
    )
    grid = {"AAA_T1.T1": (3, 0), "AAA_X.1": (3, 4), "X_BBB.1": (4, 1), "X_CCC.1": (4, 2)}
    grid |= {"CCC_Y.1": (2, 5), "Y_Z.1": (5, 6)}

    def bus(number, period):
        return str((number + period) % 7)

    node_buses = pl.DataFrame(
        [(p, f"{codes[n]}0331", bus(n, p), 1.0) for p in (1, 2) for n in range(3)],
        ["period", "node", "bus", "share"],
        orient="row",
    )
    branches = pl.DataFrame(
        [(p, name, bus(a, p), bus(b, p), True) for p in (1, 2) for name, (a, b) in grid.items()],
        ["period", "branch", "from_bus", "to_bus", "in_service"],
        orient="row",
    )
    nodes, ends = sites_of(nodes, node_buses, branches)
    a, b, c = nodes["key"][:3]
    first, second = (own["from_key", "to_key"].rows() for own in ends.partition_by("period"))
    tee = first[1][1]
    assert first == second == [(a, a), (a, tee), (tee, b), (tee, c), (c, c), (c, c)]
    assert tee not in nodes["key"]


def test_longitudes_are_narrowed_and_may_cross_180_degrees(tmp_path):
    """At 60° south, two degrees of longitude are as long as one of latitude."""
    market, work = small_market(tmp_path / "town"), tmp_path / "work"
    (market / "buses.csv").write_text("bus,lon,lat\nnorth,179,-59.5\nsouth,-179,-60.5")
    assert benmore("run", market, "--study", "replay", "--workers", 1, "--dir", work).status == 0
    assert pick(days_in(write(work))[0]["map_sites"], "x", "y") == [(0, 1000), (1000, 0)]


@pytest.mark.parametrize("shape", [(3, 2), (12, 6), (40, 25)])
def test_a_lattice_is_drawn_as_one_from_its_branches(shape):
    lines, truth = lattice(*shape)
    points = laid_out(lines, [NOWHERE] * len(truth))
    assert procrustes(as_pairs(truth), as_pairs(points))[2] < 0.02
    assert (points == laid_out(lines, [NOWHERE] * len(truth))).all()


def test_three_known_corners_place_the_rest_of_a_lattice():
    lines, truth = lattice(9, 6)
    truth = 500 + 1000j + 30j * truth.conj()
    known = np.where(np.isin(np.arange(len(truth)), [0, 8, 53]), truth, NOWHERE)
    assert abs(laid_out(lines, known) - truth).max() < 30


def test_a_spur_lies_beside_its_neighbour_and_a_tee_near_its_short_line():
    known = [0, 100, 100j, NOWHERE, NOWHERE]
    points = laid_out([(0, 2), (1, 2), (2, 3), (0, 4), (4, 1)], known, [1, 1, 1, 9, 1])
    assert 10 < abs(points[3] - 100j) < 60
    assert points[4] == pytest.approx(10)


@pytest.mark.parametrize("first", [NOWHERE, 5 + 5j])
def test_no_two_sites_coincide_in_a_star_with_islands(first):
    lines = [*((0, leaf) for leaf in range(1, 9)), (9, 10), (10, 11)]
    points = as_pairs(laid_out(lines, [first] + [NOWHERE] * 14))
    assert KDTree(points).query(points, 2)[0][:, 1].min() > 0.4


def test_a_real_case_has_the_flows_and_places_of_its_files(shared_data, tmp_path):
    """vSPD's flows between Benmore and Haywards, and between Manapouri and North Makarewa."""
    folder, flags = shared_data / "nz" / "rtd-2025-02-26", ("--study", "replay", "--workers", 1)
    table = shared_data / "nz/supply-points/NetworkSupplyPointsTable.csv"
    assert benmore("run", folder, table, *flags, "--dir", tmp_path).status == 0
    (day,) = days_in(write(tmp_path))
    official = pl.read_csv(*folder.glob("*BranchResults_TP.csv"), infer_schema_length=None)
    mw = pl.col("^Flow.*$").sum()
    found = flows(day, perturbation="base")
    for ends, names in (
        (("Benmore", "Haywards"), "BEN_HAY"),
        (("Manapouri", "Nth Makarewa"), "MAN_NMA"),
    ):
        own = official.filter(pl.col("Branch").str.starts_with(names))
        assert found[ends] == pytest.approx(own.select(mw).item(), abs=0.5)
    sites = {site["label"]: site for site in day["map_sites"] if site["nodes"]}
    assert sum(site["nodes"] for site in sites.values()) == 534
    assert sites["Tiwai Point"]["y"] < sites["Benmore"]["y"] < sites["Otahuhu"]["y"]
    assert not sites["BHL"]["is_known"]
