"""What takes the place of what, and what the user is told of it."""

import polars as pl
import pytest
from benmore.assets.execution.partitions import Partition
from benmore.assets.execution.tasks import clear_task
from benmore.assets.explain import make_explanations
from benmore.warehouse.schemas.records import CASE_HASHES
from benmore.warehouse.store import ingest, sources, versions
from benmore.warehouse.store.days import editing
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, rows, small_market
from stored import DAY, clear, distinct, every_table, load, table, work

STALE = "SELECT DISTINCT step, trading_period, reason FROM stale_results ORDER BY ALL"


@pytest.fixture
def workspace(tmp_path):
    """Two periods, cleared and explained."""
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    load(workspace, small_market(tmp_path / "dry/market"))
    clear(workspace, ["base", "noise"])
    partitions = [Partition(DAY, period, "base") for period in (1, 2)]
    make_explanations(work(workspace, workers=1, formats=["step"]), partitions).raise_faults()
    return workspace


def stale(workspace):
    return [tuple(row.values()) for row in rows(workspace.root, STALE)]


def run(workspace, *arguments):
    return benmore("run", *arguments, "--workers", 1, "--dir", workspace.root)


def test_a_change_of_the_code_alone_remakes_nothing(workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(versions, "model_version", lambda: "a comment has changed")
    assert load(workspace, tmp_path / "dry/market") == []
    assert clear(workspace, ["base", "noise"]) == set()


def test_a_new_version_remakes_what_is_asked_for_and_keeps_the_rest(workspace, monkeypatch):
    before = every_table(workspace)
    monkeypatch.setitem(versions.RESULT_VERSIONS, "clearing", 99)
    assert clear(workspace, periods=[1]) == {(1, "base", "step")}
    assert every_table(workspace) == before
    assert stale(workspace) == [("clearing", n, "a rule has been corrected") for n in (1, 2)]
    assert len(clear(workspace, ["base", "noise"])) == 3
    assert stale(workspace) == []


def test_an_explanation_of_prices_that_have_changed_is_kept_but_stale(workspace, monkeypatch):
    def dearer_in_period_2(task):
        frames = clear_task(task)
        price = pl.col("price") + (pl.col("trading_period") == 2) * 0.01
        return frames | {"nodal_prices": frames["nodal_prices"].with_columns(price)}

    monkeypatch.setitem(versions.RESULT_VERSIONS, "clearing", 99)
    clear(workspace, ["base", "noise"], solve=dearer_in_period_2)
    assert stale(workspace) == [("explain", 2, "its case now clears at other prices")]
    assert len(table(workspace, "lmp_decomposition")) == 4


def test_a_failure_does_not_replace_a_result_that_is_only_stale(workspace, monkeypatch):
    before = every_table(workspace)
    monkeypatch.setitem(versions.RESULT_VERSIONS, "clearing", 99)
    with pytest.raises(Exception, match="ZeroDivisionError"):
        clear(workspace, solve=lambda task: 1 / 0)
    assert every_table(workspace) == before


@pytest.mark.parametrize("is_used", [False, True])
def test_a_new_input_column_drops_nothing(workspace, tmp_path, is_used):
    """The input is made to look as if it had been stored before `trader` existed."""
    with editing(workspace, DAY) as draft:
        stated = pl.col("stated").str.replace("offers.trader ", "", literal=True)
        draft.write(CASE_HASHES, draft.read(CASE_HASHES).with_columns(stated))
    offers = tmp_path / "dry/market/offers.csv"
    trader = "Meridian" * is_used
    offers.write_text(
        f"offer,node,quantity_mw,price,trader\nhydro,north,100,10,{trader}\nhydro,north,100,50,\n"
    )
    before = every_table(workspace)
    assert load(workspace, offers.parent) == []
    after = every_table(workspace)
    assert {name for name in after if after[name] != before[name]} == (
        {"offers"} if is_used else set()
    )
    assert {reason for *_, reason in stale(workspace)} == (
        {"its input is now read differently"} if is_used else set()
    )


def test_a_stored_hash_is_only_a_name(workspace, tmp_path, monkeypatch):
    """As after an upgrade of Polars, or a new column: equal data hash to another number."""
    hashes = sources._hashes
    monkeypatch.setattr(
        sources, "_hashes", lambda *given: hashes(*given).with_columns(pl.col("input_hash") + "0")
    )
    monkeypatch.setattr(ingest, "READER_VERSION", ingest.READER_VERSION + 1)
    assert load(workspace, tmp_path / "dry/market") == []
    assert clear(workspace, ["base", "noise"]) == set()


def test_a_corrected_reader_makes_results_stale_and_drops_none(workspace, tmp_path, monkeypatch):
    read = ingest.read_market

    def corrected(path):
        market = read(path)
        load_mw = pl.col("load_mw") + (pl.col("trading_period") == 1) * 40
        return market.replace(demand=market["demand"].with_columns(load_mw))

    monkeypatch.setattr(ingest, "read_market", corrected)
    monkeypatch.setattr(ingest, "READER_VERSION", ingest.READER_VERSION + 1)
    before = every_table(workspace)["nodal_prices"]
    assert load(workspace, tmp_path / "dry/market") == []
    assert every_table(workspace)["nodal_prices"] == before
    assert {period for _, period, _ in stale(workspace)} == {1}
    assert clear(workspace) == {(1, "base", "step")}
    assert set(table(workspace, "period_prices")["price"]) == {50}


def test_a_namesake_says_what_it_replaces(workspace, tmp_path):
    result = run(workspace, small_market(tmp_path / "wet/market", dear=20), "--study", "replay")
    assert (
        f"warning: {tmp_path}/wet/market replaces the stored market, read from "
        f"{tmp_path}/dry/market, on 2030-01-01: 2 cases changed or gone, which drops the prices of "
        "2 cases (base, noise; step) and the explanations of 2 cases (base; step). To keep two "
        "versions side by side, run one with --name NAME"
    ) in result.err


@pytest.mark.parametrize("name", ["wet", 'it\'s ../Ōhau "wet"'])
def test_a_name_keeps_both(workspace, tmp_path, name):
    wet = small_market(tmp_path / "wet/market", dear=20)
    result = run(workspace, wet, "--name", name, "--study", "replay")
    assert (result.status, "warning" in result.err) == (0, False)
    prices = distinct(workspace, "period_prices", "source", "trading_period", "price")
    assert prices == {("market", 1, 10), ("market", 2, 50), (name, 1, 10), (name, 2, 20)}
    assert distinct(workspace, "lmp_decomposition", "case_id") == {("market",)}
    assert run(workspace, tmp_path / "dry", wet, "--name", name).status == 2


def test_a_name_keeps_two_versions_of_a_real_case(shared_data, tmp_path):
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    (case,) = (shared_data / "nz/rtd-2025-02-26").glob("*.gdx")
    load(workspace, case)
    load(workspace, case, name="edited")
    found = rows(workspace.root, "SELECT case_id FROM case_weights ORDER BY source = 'edited'")
    assert found[1]["case_id"] == f"edited/{found[0]['case_id']}"


def test_a_run_names_what_its_settings_drop(workspace, tmp_path):
    flags = ("--study", "volatility", "--formats")
    assert run(workspace, tmp_path / "dry/market", *flags, "step,pwl", "--draws", 2).status == 0
    result = run(workspace, tmp_path / "dry/market", *flags, "step", "--draws", 3, "--periods", 1)
    assert "this run drops the prices of 1 case (noise; pwl), because they came" in result.err
    result = run(workspace, tmp_path / "dry/market", *flags, "step,pwl", "--draws", 4)
    assert "drops" not in result.err


def test_a_narrower_study_never_replaces_a_wider_one(tmp_path):
    workspace = Workspace.at(tmp_path / "w")
    market = small_market(tmp_path / "market", loads=(60, 80, 120, 140))

    def study(*flags):
        result = run(workspace, market, "--study", "sensitivity", *flags)
        assert result.status == 0, result.err
        (row,) = rows(workspace.root, "SELECT periods_studied, is_partial FROM study_coverage")
        periods = table(workspace, "sensitivity_periods")["trading_period"]
        assert row == {"periods_studied": len(periods), "is_partial": len(periods) < 4}
        return sorted(periods), result.err

    periods, said = study("--periods", "1-2")
    assert (periods, "market: 2 of 4 periods are studied" in said) == ([1, 2], True)
    assert "sensitivity (2 of 4)" in benmore("status", "--dir", workspace.root).out
    assert study("--periods", "3")[0] == [1, 2, 3]
    assert study()[0] == [1, 2, 3, 4]
    whole = every_table(workspace)
    workspace.settings_file.write_text("sensitivity.renewable_shares = [0.1]")
    assert "covers 4 periods, so one of 2 does not replace it" in study("--periods", "3-4")[1]
    assert every_table(workspace) == whole
