"""The morning schedule, the download asset and the inbox sensor, from tick to tables."""

import json
import os
import shutil
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import polars as pl
from automated import SETTINGS, date_statuses, failure, last_check, prices_at
from benmore.assets.downloads import downloads
from benmore.assets.execution.run_options import RunOptions
from benmore.pipelines.automation.inbox import inbox
from benmore.pipelines.automation.morning import morning
from benmore.pipelines.definitions import defs
from benmore.warehouse.store.inbox import look
from blob_server import prices_csv
from cli import rows, small_market


def launch(instance, job, request):
    job = defs.resolve_job_def(job)
    return job.execute_in_process(
        request.run_config, instance=instance, tags=request.tags, raise_on_error=False
    )


def tick(moment, instance=None):
    context = dg.build_schedule_context(instance, scheduled_execution_time=moment)
    return {each.tags["subject"]: each for each in morning.evaluate_tick(context).run_requests}


def wake(instance, day):
    """Run what the schedule asks for on the morning of `day`. Returns each date's result."""
    moment = datetime.fromisoformat(f"{day} 08:00").replace(tzinfo=ZoneInfo("Pacific/Auckland"))
    requests = tick(moment, instance)
    return {each: launch(instance, morning.job_name, requests[each]) for each in requests}


def test_the_schedule_is_stopped_and_keeps_new_zealand_time(folder):
    assert morning.default_status == dg.DefaultScheduleStatus.STOPPED
    assert morning.execution_timezone == "Pacific/Auckland"
    eight_in_summer = datetime(2025, 2, 26, 19, tzinfo=UTC)
    assert list(tick(eight_in_summer)) == ["2025-02-26"]
    assert list(tick(eight_in_summer - timedelta(hours=9))) == ["2025-02-25"]


def test_mornings_take_yesterday_then_late_and_revised_files(server, folder, instance, publish):
    server.workspace(folder, SETTINGS.replace("replay", "volatility"))
    publish("2025-04-04")
    assert "2025-04-05 is not yet published" in failure(wake(instance, "2025-04-06")["2025-04-05"])
    assert server.downloaded() == [], "the 5th is late, and the 4th is before the first morning"

    publish("2025-04-05")
    publish("2025-04-06", periods=(49, 50))
    server.publish(
        "FinalEnergyPrices/20250406_FinalEnergyPrices.csv", prices_csv("2025-04-06", [50], HAY=50)
    )
    wake(instance, "2025-04-07")
    assert date_statuses(instance) == {"2025-04-05": "SUCCESS", "2025-04-06": "SUCCESS"}
    assert instance.get_dynamic_partitions("trading_date") == ["2025-04-05", "2025-04-06"]
    late = ("2025-04-05", 1, 50)
    assert prices_at(folder, "HAY") == [late, ("2025-04-06", 49, 50), ("2025-04-06", 50, 50)]
    assert len(rows(folder, "FROM price_volatility WHERE node = 'HAY' AND draws = 2")) == 3
    server.downloaded()

    publish("2025-04-06", periods=(49, 50), gas_price=70)
    runs = instance.get_runs_count()
    results = wake(instance, "2025-04-08")
    assert {day: each.success for day, each in results.items()} == {
        "2025-04-07": False,
        "2025-04-06": True,
    }
    assert server.downloaded() == ["Pricing_20250406.gdx"]
    assert instance.get_runs_count() == runs + 2, "no run starts another"
    assert prices_at(folder, "HAY") == [late, ("2025-04-06", 49, 70), ("2025-04-06", 50, 70)]
    assert "period 50: 70.00 against 50.00" in last_check(instance).description


def test_a_failed_morning_is_made_good_by_the_next(server, folder, instance, publish):
    publish("2016-09-25", periods=(46,))
    server.faults[next(iter(server.files))] = [503]
    assert "HTTP 503" in failure(wake(instance, "2016-09-26")["2016-09-25"])
    assert wake(instance, "2016-09-27")["2016-09-25"].success
    assert prices_at(folder, "HAY") == [("2016-09-25", 46, 50)]


def test_a_real_file_matches_vspds_prices_in_cents(server, folder, instance, shared_data):
    """Period 25 of the stitched day is one forecast case, whose prices vSPD gives."""
    stitched = shared_data / "nz/stitched-day/Pricing_20250226.gdx"
    official = pl.read_csv(shared_data / "nz/prss-2025-02-26/PublishedEnergyPrices_TP.csv")
    official = {row[2]: round(row[3], 2) for row in official.filter(TradingPeriod="TP25").rows()}
    server.publish("GDX/2025/Pricing_20250226.gdx", stitched.read_bytes())
    server.publish(
        "FinalEnergyPrices/20250226_FinalEnergyPrices.csv",
        prices_csv("2025-02-26", [25], **official),
    )
    assert wake(instance, "2025-02-27")["2025-02-26"].success
    assert last_check(instance).passed
    assert last_check(instance).metadata["prices"].value > 500


def test_the_job_of_published_days_fills_the_tables_in_one_run(server, folder, instance, publish):
    publish("2025-03-01")
    server.publish("GDX/Pricing_20250302.gdx", json.dumps(["2025-03-09", [1], 50]))
    publish("2025-03-03", gas_price=60)
    config = {"ops": {"fetch_and_study": {"config": {"dates": "2025-03-01..2025-03-04"}}}}
    result = launch(instance, "published_days", dg.RunRequest(run_config=config))
    assert failure(result).splitlines()[1:] == [
        "  2025-03-02: no case of that date is in Pricing_20250302.gdx"
    ]
    assert prices_at(folder, "HAY") == [("2025-03-01", 1, 50), ("2025-03-03", 1, 60)]
    assert instance.get_runs_count() == 1


def test_the_download_asset_gives_periods_to_backfill(server, folder, instance, publish):
    def materialize(dates):
        config = {"ops": {"downloads": {"config": {"dates": dates}}}}
        resources = {"options": RunOptions(dir=str(folder))}
        return dg.materialize([downloads], config, instance, resources)

    publish("2025-03-01", periods=(1, 2))
    assert materialize("").success
    assert server.requests == []
    (made,) = materialize("2025-03-01..2025-03-02").asset_materializations_for_node("downloads")
    assert "2025-03-02  cases: not yet published" in made.metadata["days"].value
    keys = instance.get_dynamic_partitions("trading_period")
    assert keys == ["2025-03-01-TP01", "2025-03-01-TP02"]


def test_the_sensor_takes_each_dropped_market_and_price_file_once(folder, instance):
    cursor = None

    def sense():
        nonlocal cursor
        result = inbox.evaluate_tick(dg.build_sensor_context(instance, cursor))
        cursor = result.cursor
        return {request.tags["subject"]: request for request in result.run_requests}

    market = small_market(folder / "inbox/market", loads=(80,))
    (folder / "inbox/broken.m").write_text("not a case")
    assert sense() == {}
    first = sense()
    assert sense() == {}
    assert "broken.m" in failure(launch(instance, "inbox_file", first["broken.m"]))

    small_market(market, loads=(80, 120))
    assert launch(instance, "inbox_file", first["market"]).success
    assert prices_at(folder, "south") == [], "it changed while its run was queued"
    assert sense() == {}
    (second,) = sense().values()
    assert second.run_key != first["market"].run_key
    assert launch(instance, "inbox_file", second).success
    assert prices_at(folder, "south") == [("2030-01-01", 1, 10), ("2030-01-01", 2, 50)]

    (folder / "inbox/20300101_FinalEnergyPrices_I.csv").write_text(prices_csv("2030-01-01", A=7))
    assert sense() == {}
    assert launch(instance, "inbox_file", *sense().values()).success
    (stored,) = rows(folder, "SELECT node, price, is_final FROM published_prices")
    assert stored == {"node": "A", "price": 7, "is_final": False}
    assert last_check(instance).metadata["prices"].value == 0


class Watch:
    def __init__(self, folder):
        self.folder, self.seen = folder, {}

    def at(self, seconds):
        self.seen, ready = look(self.folder, self.seen, seconds, quiet_seconds=60)
        return ready


def test_a_file_is_ready_a_minute_after_its_last_write_whatever_its_own_time(tmp_path):
    watch, file = Watch(tmp_path), tmp_path / "day.gdx"
    for seconds, text in ((0, "ha"), (100, "half"), (200, "half and the rest")):
        file.write_text(text)
        os.utime(file, (0, 0))
        assert watch.at(seconds) == watch.at(seconds + 59) == []
    assert [watch.at(260), watch.at(999)] == [["day.gdx"], []]


def test_unfinished_and_hidden_files_wait(tmp_path):
    watch = Watch(tmp_path)
    (tmp_path / "empty.gdx").touch()
    small_market(tmp_path / "market")
    for name in ("day.gdx", "day.gdx.part", ".other.gdx", "market/storage.csv.crdownload"):
        (tmp_path / name).write_text("some")
    assert watch.at(0) == watch.at(100) == []
    (tmp_path / "day.gdx.part").replace(tmp_path / "day.gdx")
    (tmp_path / "market/storage.csv.crdownload").unlink()
    assert [watch.at(200), watch.at(300)] == [[], ["day.gdx", "market"]]
    shutil.rmtree(tmp_path / "market")
    assert watch.at(400) == []
    assert sorted(watch.seen) == ["day.gdx", "empty.gdx"]
