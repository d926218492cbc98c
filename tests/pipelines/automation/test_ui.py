"""Backfills of real cases from the Dagster UI, in headless Chromium."""

import shutil
import time
from contextlib import contextmanager

import dagster as dg
import pytest
from automated import date_statuses, materialized
from benmore.warehouse.schemas.tables import CASE_STEPS, DAY_STEPS, SUMMARIES
from cli import benmore, rows
from served import serving_ui

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on the PATH")

SETTINGS = "workers = 1\nnoise.draws = 2"
LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
GOOD, BROKEN = ["2022-11-01", "2025-02-26"], "2023-01-17"
# These two cases have no store, AC network or congested line, and only one of them has bids.
# Neither breaks a limit.
EMPTY = """storage_levels bus_voltages converter_states congestion_by_constraint bid_dispatch
    violations node_imbalances"""
SWEEP = """
what_ifs = ["dearer"]
perturbations.dearer.sql = "UPDATE energy_offers SET price = price + $more"
perturbations.dearer.parameters.more = [0.5, 2]
"""


@contextmanager
def ui(folder, path):
    """A page of the workspace's UI."""
    from playwright.sync_api import sync_playwright

    with serving_ui(folder) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[LOOPBACK_ONLY])
        page = browser.new_page()
        page.set_default_timeout(120_000)
        page.goto(address + path)
        yield page


def launch(page, button, instance, meanwhile=lambda: None):
    """Press the button, and return how the backfill ends."""
    with page.expect_response(lambda response: "LaunchPartitionBackfill" in response.url):
        page.get_by_role("button", name=button).click()
    page.close()
    deadline = time.monotonic() + 900
    while (status := instance.get_backfills()[0].status.name) == "REQUESTED":
        assert time.monotonic() < deadline
        meanwhile()
        time.sleep(2)
    return status


def real_case(shared_data, name):
    return next((shared_data / "nz" / name).glob("*.gdx"))


def test_one_backfill_fills_every_table_of_the_good_dates(server, folder, instance, shared_data):
    files = {day: real_case(shared_data, f"rtd-{day}").read_bytes() for day in GOOD}
    files[BROKEN] = real_case(shared_data, f"prss-{BROKEN}").read_bytes()[:5000]
    for day, body in files.items():
        server.publish(f"GDX/{day[:4]}/Pricing_{day.replace('-', '')}.gdx", body)
    server.workspace(folder, SETTINGS + SWEEP, first_date=GOOD[0])
    counts = []

    def count():
        counts.append(rows(folder, "SELECT count(*) AS n FROM clearing_runs")[0]["n"])

    job = "/locations/benmore.pipelines.definitions/jobs/trading_days"
    with ui(folder, f"{job}/partitions") as page:
        page.get_by_role("button", name="Launch backfill").click()
        dates = page.get_by_placeholder(f"ex: {GOOD[0]}")
        dates.fill(", ".join(files))
        dates.blur()
        assert launch(page, "Submit 3 runs", instance, count) == "COMPLETED_FAILED"

    assert date_statuses(instance) == dict.fromkeys(GOOD, "SUCCESS") | {BROKEN: "FAILURE"}
    assert instance.get_runs_count() == 3
    assert counts == sorted(counts), "another process can query all the while"
    steps = [*CASE_STEPS.values(), DAY_STEPS["sensitivity"], SUMMARIES]
    for name in {table.name for tables in steps for table in tables} - set(EMPTY.split()):
        found = rows(folder, f"SELECT DISTINCT trading_date AS day FROM {name} ORDER BY 1")
        assert [row["day"] for row in found] == GOOD, name
    made = {(key[:10], key.partition("|")[2]) for key in materialized(instance, "nodal_prices")}
    assert made == {(day, n) for day in GOOD for n in ("base", "noise", "dearer:0.5", "dearer:2")}
    islands = rows(folder, "FROM island_prices WHERE perturbation = 'dearer:2'")
    assert [row["price"] - row["base_price"] for row in islands] == pytest.approx([2] * 8, abs=0.5)


def test_materialize_all_ends_green_on_a_real_case(server, folder, instance, shared_data):
    server.workspace(folder, SETTINGS)
    case = real_case(shared_data, "rtd-2025-02-26")
    assert benmore("run", case, "--study", "replay", "--dir", folder).status == 0
    with ui(folder, "/asset-groups") as page:
        page.get_by_role("button", name="Materialize all").click()
        assert launch(page, "Launch backfill", instance) == "COMPLETED_SUCCESS"
    assert {run.status for run in instance.get_runs()} == {dg.DagsterRunStatus.SUCCESS}
    assert len(rows(folder, "FROM clearing_runs")) == 2 * (1 + 2 + 14)
    assert rows(folder, "FROM sensitivity_scores") and rows(folder, "FROM lmp_decomposition")
    (equilibrium,) = materialized(instance, "equilibrium_bids").values()
    assert equilibrium == {"skipped": "`studies` in benmore.toml does not name equilibrium"}
    assert server.requests == []
