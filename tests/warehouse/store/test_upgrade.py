"""A workspace that release 9efc00d wrote opens with every row, and takes new runs."""

import shutil

import duckdb
import polars as pl
import pytest
from benmore.warehouse.readers import EXAMPLES_DIR
from benmore.warehouse.store import upgrades
from benmore.warehouse.store.query import query
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, rows, small_market
from polars.testing import assert_frame_equal
from released import released_command
from stored import clear, distinct, load

SETTINGS = """
[noise]
draws = 3
[equilibrium]
starts = 1
[perturbations.aux]
scale_demand = 1.1
"""
STUDIES = ("--study", "replay,volatility,explain,sensitivity,equilibrium", "--workers", 1)
EVERYTHING = (*STUDIES, "--perturbation", "ladder,aux", "--formats", "step,pwl,pwl-local")
STALE = (
    "SELECT DISTINCT step, trading_date::TEXT AS day, trading_period AS period FROM stale_results"
)


def tables_of(folder, views=False):
    """Each table's rows, as plain DuckDB reads them."""
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as db:
        kept = "NOT internal AND schema_name = 'main' AND ($views OR sql LIKE '%read_parquet%')"
        names = db.sql(
            f"SELECT view_name FROM duckdb_views() WHERE {kept}", params={"views": views}
        )
        return {name: db.table(name).pl() for (name,) in names.fetchall()}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Every study of a small market, a market that breaks a limit, a coupled day, and AC."""
    folder = tmp_path_factory.mktemp("released")
    run, root = released_command(folder / "code"), folder / "w"
    root.mkdir()
    (root / "benmore.toml").write_text(SETTINGS)
    short = small_market(folder / "short", loads=(80, 250), trading_date="2030-01-02")
    prices = folder / "20300101_FinalEnergyPrices.csv"
    prices.write_text(
        "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n2030-01-01,1,south,10\n"
    )
    for arguments in (
        (small_market(folder / "market"), prices, *EVERYTHING),
        (short, EXAMPLES_DIR / "day-ahead", "--study", "explain", "--workers", 1),
        (
            EXAMPLES_DIR / "ieee57-hvdc",
            "--study",
            "explain",
            "--network",
            "ac",
            "--formats",
            "step",
        ),
    ):
        result = run("run", *arguments, "--dir", root)
        assert result.status == 0, result.err
    assert (root / "format-version").read_text() == "1\n"
    return root, tables_of(root)


@pytest.fixture
def workspace(released, tmp_path):
    return Workspace.at(shutil.copytree(released[0], tmp_path / "w"))


def assert_holds(found, expected):
    for name, before in expected.items():
        after = found[name].select(before.columns)
        assert_frame_equal(after, before, check_row_order=False, rel_tol=1e-12, abs_tol=1e-12)


def test_every_row_is_intact(workspace, released):
    assert benmore("check", "--dir", workspace.root).status == 0
    assert workspace.format_file.read_text() == "2\n"
    assert not list(workspace.days.rglob("aux.*"))
    rows(workspace.root, "SELECT 1")
    assert_holds(tables_of(workspace.root), released[1])
    for name in ("price_volatility", "sensitivity_scores", "equilibrium_bids", "bus_voltages"):
        assert len(released[1][name])
    assert set(tables_of(released[0], views=True)) <= set(tables_of(workspace.root, views=True))


def test_only_what_a_corrected_rule_can_touch_is_stale(workspace):
    found = {tuple(row.values()) for row in rows(workspace.root, STALE)}
    assert found == {
        *((study, "2030-01-01", n) for study in ("sensitivity", "equilibrium") for n in (1, 2)),
        ("clearing", "2030-01-02", 2),
        ("explain", "2030-01-02", 2),
    }


def test_a_new_run_remakes_only_what_is_stale_and_drops_nothing(workspace, released):
    folder, timings = released[0].parent, "SELECT * FROM clearing_runs ORDER BY ALL"
    before = query(workspace.open(), timings)
    result = benmore("run", folder / "market", *EVERYTHING, "--dir", workspace.root)
    assert (result.status, "replaces" in result.err, "drops" in result.err) == (0, False, False)
    assert query(workspace, timings).equals(before)

    result = benmore("run", folder / "short", "--study", "replay", "--dir", workspace.root)
    assert "stale until a run asks for them: the prices of 1 case (base; pwl) and the" in result.err
    explained = query(workspace, "FROM lmp_decomposition")
    assert len(explained) == len(released[1]["lmp_decomposition"])
    result = benmore("explain", "south", "--date", "2030-01-02", "--dir", workspace.root)
    assert "stale, as a rule has been corrected" in result.err

    assert benmore("run", folder / "short", "--study", "explain", "--dir", workspace.root)[0] == 0
    assert rows(workspace.root, STALE) == []
    assert len(query(workspace, timings)) == len(before)


def test_the_pieces_of_a_released_clearing_go_with_their_case(workspace, tmp_path):
    load(workspace.open(), small_market(tmp_path / "market", loads=(80, 90)))
    kept = {(1, name) for name in ("step", "pwl", "pwl-local")}
    assert distinct(workspace, "pwl_offers", "trading_period", "offer_format") == kept


def test_an_upgrade_that_is_killed_goes_on_from_where_it_was(workspace, released, monkeypatch):
    (workspace.private / "aside").mkdir()
    (workspace.days / "2030-01-01").rename(workspace.private / "aside" / "2030-01-01")
    done, upgrade_day = [], upgrades.upgrade_day

    def until_killed(draft):
        if len(done) == 2:
            raise KeyboardInterrupt
        done.append(upgrade_day(draft))

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(upgrades, "upgrade_day", until_killed)
        workspace.open()
    assert workspace.format_file.read_text() == "1\n"
    assert len(rows(workspace.root, STALE)) == 6
    assert_holds(tables_of(workspace.root), released[1])


@pytest.mark.parametrize("is_deleted", [True, False])
def test_damage_from_before_the_upgrade_is_found_and_made_good(workspace, released, is_deleted):
    file = workspace.days / "2030-01-01/nodal_prices/base.0.parquet"
    file.unlink() if is_deleted else file.write_bytes(file.read_bytes()[:100])
    result = benmore("check", "--dir", workspace.root)
    assert (result.status, str(file) in result.out) == (1, True)
    market = released[0].parent / "market"
    assert benmore("run", market, *EVERYTHING, "--dir", workspace.root).status == 0
    expected = {name: released[1][name] for name in ("nodal_prices", "period_prices", "dispatch")}
    assert_holds(tables_of(workspace.root), expected)


def test_a_read_only_copy_is_read_as_it_is(workspace, released, monkeypatch, tmp_path):
    monkeypatch.setattr(Workspace, "is_read_only", True)
    count = len(released[1]["nodal_prices"])
    assert rows(workspace.root, "SELECT count(*) AS n FROM nodal_prices") == [{"n": count}]
    assert benmore("explain", "south", "--dir", workspace.root).status == 0
    assert benmore("report", "--output", tmp_path / "r.html", "--dir", workspace.root).status == 0
    assert workspace.format_file.read_text() == "1\n"


def test_a_real_case_keeps_its_prices_when_its_file_is_read_again(shared_data, tmp_path):
    """The release did not store the rules for surplus and invalid prices, which are read now."""
    (case,) = (shared_data / "nz/rtd-2025-02-26").glob("*.gdx")
    run, workspace = released_command(tmp_path / "code"), Workspace.at(tmp_path / "w")
    assert run("run", case, "--study", "replay", "--dir", workspace.root).status == 0
    assert load(workspace.open(), case) == []
    cases = query(workspace, "FROM cases")
    assert cases.select(pl.col("surplus_price_threshold")).item() == -100_000
    assert rows(workspace.root, STALE) == []
    assert clear(workspace, periods=[24], day=cases["trading_date"][0]) == set()
