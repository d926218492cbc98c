"""What is up to date is skipped. A change remakes what depends on it and leaves no stale row."""

import shutil
from dataclasses import replace
from datetime import datetime

import dagster as dg
import polars as pl
import pytest
from benmore.assets.execution.day_steps import DayStep, make_days
from benmore.assets.execution.tasks import clear_task
from benmore.assets.sensitivity import SENSITIVITY
from benmore.models.errors import ClearingError, InputError
from benmore.models.market import combine
from benmore.models.tables.spec import REAL, TEXT, Column, Table
from benmore.warehouse.schemas import tables
from benmore.warehouse.store import ingest, versions
from benmore.warehouse.store.days import reading
from benmore.warehouse.store.workspace import Workspace
from cli import small_market
from made import generators, made_market
from stored import DAY, clear, contents, distinct, load, table, work

BOTH = ("base", "noise")


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    workspace = Workspace.at(folder / "w").open(create=True)
    load(workspace, small_market(folder / "market"))
    clear(workspace, BOTH, formats=["step", "pwl-local"])
    return workspace


@pytest.fixture
def workspace(template, tmp_path):
    """Two periods, cleared under base and noise, with step and pwl-local offers."""
    return Workspace.at(shutil.copytree(template.root, tmp_path / "w"))


def made(workspace):
    return distinct(workspace, "nodal_prices", "trading_period", "perturbation", "offer_format")


def period_prices(workspace):
    prices = table(workspace, "period_prices").filter(node="north")
    return {(source, period): round(price, 4) for source, _, period, _, price, _ in prices.rows()}


def test_nothing_is_made_twice(workspace, tmp_path):
    before = contents(workspace)
    load(workspace, small_market(tmp_path / "market"))
    assert clear(workspace, BOTH, formats=["step", "pwl-local"]) == set()
    assert contents(workspace) == before


def test_a_revised_period_alone_is_dropped_and_remade(workspace, tmp_path):
    load(workspace, small_market(tmp_path / "market", loads=(80, 90)))
    for name in ("clearing_runs", "pwl_offers", "demand_draws", "price_volatility", "dispatch"):
        assert distinct(workspace, name, "trading_period") == {(1,)}
    assert period_prices(workspace) == {("market", 1): 10}
    assert clear(workspace) == {(2, "base", "step")}
    assert period_prices(workspace) == {("market", 1): 10, ("market", 2): 10}


def test_a_period_that_a_revision_lacks_goes(workspace, tmp_path):
    load(workspace, small_market(tmp_path / "market", loads=(80,)))
    for name in ("cases", "demand", "nodal_prices", "period_prices"):
        assert distinct(workspace, name, "trading_period") == {(1,)}


def test_a_namesake_of_another_date_leaves_this_one(workspace, tmp_path):
    load(workspace, small_market(tmp_path / "market", trading_date="2030-01-02"))
    assert len(made(workspace)) == 8
    assert len(workspace.dates()) == 2


def test_two_sources_of_one_name_and_date_are_refused(workspace, tmp_path):
    paths = [small_market(tmp_path / name / "market", dear=len(name) + 20) for name in ("a", "bb")]
    with pytest.raises(InputError, match="share a name and a date"):
        load(workspace, *paths)


def test_new_noise_settings_remake_noise_and_drop_its_other_formats(workspace):
    assert clear(workspace, BOTH, periods=[1], draws=1) == {(1, "noise", "step")}
    first = pl.col("trading_period") == 1
    for name in ("nodal_prices", "demand_draws"):
        assert set(table(workspace, name).filter(first, perturbation="noise")["draw"]) == {1}
    assert len(made(workspace)) == 7
    assert table(workspace, "price_volatility").filter(first)["draws"].to_list() == [1, 1]


def test_a_new_ramp_remakes_only_its_format(workspace):
    workspace.settings_file.write_text("local_ramp_mw = 30")
    solved = clear(workspace, periods=[1], formats=["step", "pwl-local"])
    assert solved == {(1, "base", "pwl-local")}
    assert (1, "noise", "pwl-local") not in made(workspace)
    pieces = table(workspace, "pwl_offers").filter(trading_period=1, offer_format="pwl-local")
    assert pieces["quantity_mw"].to_list() == [70, 60, 70]


def test_a_redefined_perturbation_is_remade(workspace):
    for factor, price in ((1.5, 50), (1.1, 10)):
        workspace.settings_file.write_text(f"[perturbations.cold]\nscale_demand = {factor}")
        assert clear(workspace, ["base", "cold"], [1]) == {(1, "cold", "step")}
        prices = table(workspace, "nodal_prices").filter(perturbation="cold")["price"]
        assert prices.to_list() == pytest.approx([price, price])


def test_a_perturbation_that_matches_nothing_is_refused(workspace):
    workspace.settings_file.write_text('[perturbations.out]\nremove_offers = ["hydra"]')
    with pytest.raises(InputError, match="hydro"):
        clear(workspace, ["out"])


def test_a_case_revised_while_it_is_solved_gets_no_result(workspace, tmp_path):
    def revise_meanwhile(task):
        load(workspace, small_market(tmp_path / "market", loads=(80, 90)))
        return clear_task(task)

    with pytest.raises(dg.Failure, match=r"1 of 2 partitions failed(?s:.*)TP02.*revised"):
        clear(workspace, ["ladder"], solve=revise_meanwhile)
    assert {key for key in made(workspace) if key[1] == "ladder"} == {(1, "ladder", "step")}


def case(name, price, seconds, minute=0):
    market = made_market(
        buses=[{"bus": "north"}],
        demand=[{"node": "north", "load_mw": 50.0}],
        case={"interval_start": datetime(2030, 1, 1, 0, minute)},
        **generators(unit=("north", [(100.0, price)])),
    )
    frames = {k: v.with_columns(case_id=pl.lit(name)) for k, v in market.frames.items()}
    frames["case_weights"] = frames["case_weights"].with_columns(seconds=seconds)
    return replace(market, frames=frames)


@pytest.fixture
def load_cases(tmp_path, monkeypatch):
    """Load files of several cases a period, as GDX files are."""
    workspace = Workspace.at(tmp_path / "w").open(create=True)

    def load_file(name, *cases):
        monkeypatch.setattr(ingest, "read_market", lambda path: combine(cases))
        (tmp_path / name).write_text(str(id(cases[0])) + repr([c["case_weights"] for c in cases]))
        return load(workspace, tmp_path / name)

    return workspace, load_file


def test_a_case_in_two_files_is_cleared_once_and_weighed_in_each(load_cases):
    workspace, load_file = load_cases
    load_file("day", case("a", 10.0, 1200.0), case("b", 40.0, 600.0, 20))
    assert load_file("one", case("b", 40.0, 300.0, 20)) == []
    clear(workspace, BOTH, [1], sources=["day"])
    assert len(table(workspace, "demand")) == 2
    assert period_prices(workspace) == {("day", 1): 20, ("one", 1): 40}
    cleared = distinct(workspace, "clearing_runs", "case_id", "perturbation")
    assert cleared == {("a", "base"), ("b", "base"), ("a", "noise")}

    load_file("day", case("a", 10.0, 600.0), case("b", 40.0, 1200.0, 20))
    assert period_prices(workspace) == {("day", 1): 30, ("one", 1): 40}
    assert distinct(workspace, "clearing_runs", "perturbation") == {("base",)}


def test_a_day_study_weighs_a_period_by_all_of_its_cases(load_cases):
    workspace, load_file = load_cases
    load_file("day", case("a", 10.0, 1200.0), case("b", 40.0, 600.0, 20))
    make_days(work(workspace, workers=1), SENSITIVITY, [DAY]).raise_faults()
    assert distinct(workspace, "sensitivity_periods", "case_id", "hours") == {("a", 0.5)}


def test_a_file_never_gets_the_prices_of_another_files_data(load_cases):
    workspace, load_file = load_cases
    load_file("day", case("a", 10.0, 1200.0), case("b", 40.0, 600.0, 20))
    (warning,) = load_file("edited", case("b", 99.0, 600.0, 20))
    clear(workspace, periods=[1])
    assert "a case of day" in warning
    assert period_prices(workspace) == {("edited", 1): 99}


def test_a_failed_case_is_recorded_leaves_no_period_price_and_is_tried_again(load_cases):
    workspace, load_file = load_cases
    load_file("day", case("a", 10.0, 1200.0), case("b", 40.0, 600.0, 20))

    def fail_b(task):
        return 1 / 0 if task.problem["cases"]["case_id"][0] == "b" else clear_task(task)

    with pytest.raises(dg.Failure, match=r"case b.*ZeroDivisionError"):
        clear(workspace, periods=[1], solve=fail_b)
    statuses = distinct(workspace, "clearing_runs", "case_id", "status")
    assert statuses == {("a", "optimal"), ("b", "error")}
    assert distinct(workspace, "nodal_prices", "case_id") == {("a",)}
    assert period_prices(workspace) == {}
    clear(workspace, periods=[1])
    assert period_prices(workspace) == {("day", 1): 20}


def test_a_result_that_breaks_its_schema_fails_alone(workspace):
    def no_number_in_period_2(task):
        frames = clear_task(task)
        price = pl.when(trading_period=2).then(float("nan")).otherwise("price")
        return frames | {"nodal_prices": frames["nodal_prices"].with_columns(price=price)}

    with pytest.raises(dg.Failure, match=r"TP02.*invalid_result.*price"):
        clear(workspace, ["ladder"], solve=no_number_in_period_2)
    assert {key for key in made(workspace) if key[1] == "ladder"} == {(1, "ladder", "step")}


def test_blocks_of_periods_are_summarized_and_dropped_each_on_its_own(workspace, tmp_path):
    load(workspace, small_market(tmp_path / "market", loads=[80] * 25))
    clear(workspace, ["noise"], [12, 13, 25])
    load(workspace, small_market(tmp_path / "market", loads=[80] * 12 + [81] + [80] * 12))
    for name in ("price_volatility", "demand_draws", "branch_flows"):
        assert distinct(workspace, name, "trading_period") == {(1,), (12,), (25,)}


def test_a_day_study_is_kept_by_source_until_its_input_changes(workspace, tmp_path, monkeypatch):
    totals = Table("totals", "", ("source",), (Column("source", TEXT, ""), Column("mw", REAL, "")))
    monkeypatch.setitem(tables.DAY_STEPS, "totals", (totals,))
    monkeypatch.setitem(versions.RESULT_VERSIONS, "totals", 1)
    calls = []

    def make(market, settings, workers):
        calls.append(source := market["case_weights"]["source"][0])
        if source == "broken":
            raise ClearingError("infeasible", "no answer")
        return {"totals": pl.DataFrame({"source": source, "mw": market["demand"]["load_mw"].sum()})}

    def study(*sources):
        step = DayStep("totals", totals, make)
        make_days(work(workspace, sources=list(sources)), step, [DAY]).raise_faults()

    def stored():
        with reading(workspace, DAY) as day:
            return dict(day.read(totals).rows())

    study("market")
    load(workspace, small_market(tmp_path / "broken"), small_market(tmp_path / "other", [5]))
    with pytest.raises(dg.Failure, match="broken: infeasible"):
        study()
    assert calls == ["market", "broken", "other"]
    assert stored() == {"market": 200, "other": 5}
    load(workspace, small_market(tmp_path / "market", loads=(80, 120, 1)))
    assert stored() == {"other": 5}
