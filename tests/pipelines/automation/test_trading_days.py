"""The job `trading_days` and `benmore run --dates`: a run for each date, and a true status."""

import shutil
from datetime import timedelta

import dagster as dg
import polars as pl
import pytest
from automated import SETTINGS, date_statuses, failure, last_check, materialized, prices_at
from benmore.assets.execution.keys import register_all
from benmore.models.tables import INPUT_TABLES
from benmore.pipelines.automation.sensors import new_dates
from benmore.pipelines.definitions import defs
from benmore.warehouse.schemas.trading_dates import yesterday
from benmore.warehouse.settings import load_settings
from benmore.warehouse.store.days import editing
from benmore.warehouse.store.workspace import Workspace
from blob_server import prices_csv
from cli import benmore, rows, small_market
from stored import DAY, load

COLD = "what_ifs = ['cold']\nperturbations.cold.scale_demand = 1.5\n"


def run_date(instance, day, **options):
    instance.add_dynamic_partitions("trading_date", [str(day)])
    return defs.resolve_job_def("trading_days").execute_in_process(
        {"resources": {"options": {"config": options}}},
        instance=instance,
        partition_key=str(day),
        raise_on_error=False,
    )


def test_a_date_that_is_broken_or_unpublished_fails_alone(server, folder, instance, publish):
    publish("2025-03-01", periods=(1, 2))
    server.publish("GDX/Pricing_20250302.gdx", "broken")
    publish("2025-03-04", gas_price=60)
    result = benmore("run", "--dates", "2025-03-01..2025-03-04", "--dir", folder)
    assert result.status == 1
    assert "error: 2025-03-02: " in result.err and "Pricing_20250302.gdx" in result.err
    assert "error: 2025-03-03 is not yet published" in result.err
    good = [("2025-03-01", 1, 50), ("2025-03-01", 2, 50), ("2025-03-04", 1, 60)]
    assert prices_at(folder, "HAY") == good
    assert list(date_statuses(instance).values()) == ["SUCCESS", "FAILURE", "FAILURE", "SUCCESS"]
    assert {run.job_name for run in instance.get_runs()} == {"trading_days"}
    for asset in ("energy_offers", "demand", "branches", "pwl_offers"):
        assert list(materialized(instance, asset)) == ["2025-03-01", "2025-03-04"]
    assert materialized(instance, "nodal_prices")["2025-03-04-TP01|base"]["reference_price"] == 60

    server.downloaded()
    publish("2025-03-02")
    publish("2025-03-03")
    runs = instance.get_runs_count()
    assert benmore("run", "--dates", "2025-03-01..2025-03-04", "--dir", folder).status == 0
    assert server.downloaded() == ["Pricing_20250302.gdx", "Pricing_20250303.gdx"]
    assert instance.get_runs_count() == runs + 2, "a date with nothing to do needs no run"
    assert set(date_statuses(instance).values()) == {"SUCCESS"}


def test_a_bad_file_among_the_downloads_fails_alone(server, folder, publish):
    publish("2025-03-01")
    server.publish("GDX/Pricing_20250302.gdx", "broken")
    assert benmore("fetch", "2025-03-01..2025-03-02", "--dir", folder).status == 0
    result = benmore("run", folder / "downloads", "--dir", folder)
    assert result.status == 1
    assert "Pricing_20250302.gdx" in result.err
    assert prices_at(folder, "HAY") == [("2025-03-01", 1, 50)]


def test_a_fetched_file_is_used_where_downloads_are_off(server, folder, instance, publish):
    publish("2025-03-01")
    assert benmore("fetch", "2025-03-01", "--dir", folder).status == 0
    server.workspace(folder, SETTINGS, url="")
    assert run_date(instance, "2025-03-01").success
    assert "downloads are turned off" in failure(run_date(instance, "2025-03-02"))


def test_a_date_whose_prices_fail_to_come_is_cleared_but_not_green(
    server, folder, instance, publish
):
    publish("2025-03-01")
    name = "FinalEnergyPrices/20250301_FinalEnergyPrices.csv"
    server.publish(name, prices_csv("2025-03-01", HAY=50))
    server.faults[name] = [503, 503]
    assert "HTTP 503" in failure(run_date(instance, "2025-03-01"))
    assert prices_at(folder, "HAY") == [("2025-03-01", 1, 50)]
    assert run_date(instance, "2025-03-01").success
    assert last_check(instance).passed


@pytest.fixture
def stored(server, folder, tmp_path):
    """Two periods, of 80 MW at $10 and 120 MW at $50."""
    server.workspace(folder, SETTINGS + COLD)
    load(Workspace.at(folder).open(create=True), small_market(tmp_path / "market"))
    return folder


def test_a_stored_date_gets_its_what_ifs_and_skips_other_studies(server, stored, instance):
    result = run_date(instance, DAY)
    assert result.success
    assert server.requests == []
    changes = rows(stored, "SELECT price_change FROM price_changes WHERE node = 'south' ORDER BY 1")
    assert changes == [{"price_change": 0}, {"price_change": 40}]
    skipped = {event.step_key for event in result.get_step_skipped_events()}
    assert skipped == {"explain", "sensitivity", "equilibrium"}
    messages = [entry.user_message for entry in instance.all_logs(result.run_id)]
    assert "explain is skipped: `studies` in benmore.toml does not name explain" in messages
    assert materialized(instance, "demand")[str(DAY)]["mean_demand_mw"] == 100
    assert materialized(instance, "period_prices")[None]["reference_price"] == 30

    assert run_date(instance, DAY).success
    records = instance.fetch_materializations(dg.AssetKey("nodal_prices"), 99).records
    assert len(records) == 4, "a partition that is skipped adds no event"


def test_what_ifs_are_cleared_by_a_plain_run_only(stored, tmp_path):
    made = "SELECT DISTINCT perturbation FROM nodal_prices ORDER BY 1"
    benmore("run", tmp_path / "market", "--study", "replay", "--dir", stored)
    assert rows(stored, made) == [{"perturbation": "base"}]
    benmore("run", tmp_path / "market", "--dir", stored)
    assert rows(stored, made) == [{"perturbation": "base"}, {"perturbation": "cold"}]


def test_a_what_if_that_matches_nothing_leaves_the_base_prices(server, stored, instance):
    server.workspace(stored, SETTINGS + COLD.replace("scale_demand = 1.5", "remove_offers = 'gas'"))
    assert "gas" in failure(run_date(instance, DAY))
    assert list(materialized(instance, "nodal_prices")) == [f"{DAY}-TP0{n}|base" for n in (1, 2)]


def test_a_study_that_does_not_apply_is_skipped_with_its_reason(server, folder, instance, tmp_path):
    server.workspace(folder, SETTINGS.replace('"replay"', '"equilibrium"'))
    market = small_market(tmp_path / "market")
    offers = "".join(f"unit{n},north,10,{n}\n" for n in range(13))
    (market / "offers.csv").write_text("offer,node,quantity_mw,price\n" + offers)
    result = benmore("run", market, "--dir", folder)
    assert result.status == 0
    assert "warning: equilibrium is skipped: market: the market has 13 generators" in result.err
    assert materialized(instance, "equilibrium_bids") == {}
    assert benmore("run", market, "--study", "equilibrium", "--dir", folder).status == 2


def test_part_of_a_date_never_turns_it_green(stored, instance, tmp_path):
    command = ("run", tmp_path / "market", "--dir", stored, "--study", "replay,sensitivity")
    assert benmore(*command, "--periods", 2).status == 0
    assert date_statuses(instance) == {}
    assert list(materialized(instance, "nodal_prices")) == [f"{DAY}-TP02|base"]
    assert materialized(instance, "sensitivity_scores") == {}
    assert materialized(instance, "pwl_offers") == {}
    (seen,) = instance.fetch_observations(dg.AssetKey("sensitivity_scores"), 9).records
    assert seen.asset_observation.metadata["partial"].value == "market: 1 of 2 periods are studied"
    assert "leaves out some periods" in failure(run_date(instance, DAY, periods=[1]))

    assert benmore(*command).status == 0
    assert list(materialized(instance, "sensitivity_scores")) == [str(DAY)]
    assert benmore(*command, "--periods", 2).status == 0
    assert len(rows(stored, "FROM sensitivity_periods")) == 2, "the whole day's study stays"


def test_an_input_that_breaks_its_schema_blocks_the_clearing(stored, instance):
    offers = INPUT_TABLES["energy_offers"]
    with editing(Workspace.at(stored), DAY) as draft:
        draft.write(offers, draft.read(offers).with_columns(quantity_mw=-pl.col("quantity_mw")))
    assert "quantity_mw" in failure(run_date(instance, DAY))
    assert not last_check(instance, "energy_offers", "passes_schema").passed
    assert last_check(instance, "demand", "passes_schema").passed
    assert rows(stored, "FROM pwl_offers") == rows(stored, "FROM nodal_prices") == []


def test_first_date_gives_each_date_since_then_a_partition(server, stored, instance):
    first = yesterday() - timedelta(days=2)
    since = [str(first + timedelta(days=n)) for n in range(3)]
    new_dates.evaluate_tick(dg.build_sensor_context(instance))
    assert instance.get_dynamic_partitions("trading_period") == [f"{DAY}-TP01", f"{DAY}-TP02"]
    server.workspace(stored, SETTINGS, first_date=str(first))
    new_dates.evaluate_tick(dg.build_sensor_context(instance))
    assert instance.get_dynamic_partitions("trading_date") == [str(DAY), *since]

    workspace = Workspace.at(stored)
    register_all(instance, workspace, load_settings(workspace.settings_file))
    assert instance.get_dynamic_partitions("trading_date") == sorted([*since, str(DAY)])
    shutil.rmtree(workspace.days / str(DAY))
    register_all(instance, workspace, load_settings(workspace.settings_file))
    assert instance.get_dynamic_partitions("trading_date") == since
    assert instance.get_dynamic_partitions("trading_period") == []


@pytest.mark.parametrize(
    ("flags", "settings", "cause"),
    [
        ([], "", "name either the files to run, or --dates"),
        (["market", "--dates", "2030-01-01"], "", "name either"),
        (["--dates", "2030-02-30"], "", "there is no such date"),
        (["--dates", "2030-01-01"], "what_ifs = ['nois']", "what_ifs: no perturbation 'nois'"),
        (["--dates", "2030-01-01"], "download.first_date = 'May'", "download.first_date"),
    ],
)
def test_bad_usage_is_named(tmp_path, flags, settings, cause):
    (tmp_path / "benmore.toml").write_text(settings)
    result = benmore("run", *flags, "--dir", tmp_path)
    assert result.status == 2
    assert cause in result.err
