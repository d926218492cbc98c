"""A backfill from the real Dagster UI, in headless Chromium. It takes minutes: `make test-ui`."""

import os
import shutil
import socket
import subprocess
import time
from urllib.parse import quote

import dagster as dg
import httpx
import pytest
from benmore.pipelines.automation.instance import open_instance
from benmore.warehouse.store.workspace import Workspace
from cli import COMMAND, benmore, rows, small_market

pytestmark = pytest.mark.skipif(not os.environ.get("BENMORE_TEST_UI"), reason="make test-ui")

SELECTION = quote('key:"nodal_prices" or group:"summaries"')
LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


@pytest.fixture
def ui(tmp_path):
    """The workspace, in which one period of four is replayed, and the address of its UI."""
    market, folder = small_market(tmp_path / "market", (80, 100, 120, 90)), tmp_path / "w"
    assert benmore("run", market, "--study", "replay", "--periods", 1, "--dir", folder).status == 0
    (folder / "benmore.toml").write_text("workers = 2\n[noise]\ndraws = 5\n")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address = f"http://127.0.0.1:{port}"
    with subprocess.Popen([*COMMAND, "ui", "--dir", folder, "--port", str(port)]) as server:
        try:
            with httpx.Client(transport=httpx.HTTPTransport(retries=10), timeout=60) as client:
                client.get(f"{address}/server_info").raise_for_status()
            yield folder, address
        finally:
            server.terminate()


def launch_backfill(address):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium, args=[LOOPBACK_ONLY])
        page = browser.new_page()
        page.set_default_timeout(120_000)
        page.goto(f"{address}/asset-groups~{SELECTION}/")
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_role("button", name="Confirm").click()
        for dimension in range(2):
            page.get_by_role("button", name="All", exact=True).nth(dimension).click()
        with page.expect_response(lambda r: "LaunchPartitionBackfill" in r.url):
            page.get_by_role("button", name="Launch backfill").click()


def test_a_backfill_completes_while_another_process_queries(ui):
    folder, address = ui
    launch_backfill(address)
    counts, deadline = [], time.monotonic() + 900
    with open_instance(Workspace.at(folder)) as instance:
        while (status := instance.get_backfills()[0].status.name) == "REQUESTED":
            assert time.monotonic() < deadline
            counts.append(rows(folder, "SELECT count(*) AS n FROM clearing_runs")[0]["n"])
            time.sleep(0.5)
        runs = instance.get_runs(
            dg.RunsFilter.for_backfill(instance.get_backfills()[0].backfill_id)
        )
    assert status == "COMPLETED_SUCCESS"
    assert counts == sorted(counts)
    assert (counts[0], counts[-1]) == (1, 4 * 2 * (1 + 5 + 14))
    assert len(runs) <= 4, "one range run for each perturbation, and one for the summaries"
    assert len(rows(folder, "FROM period_prices")) == 4 * 2
    assert len(rows(folder, "FROM price_volatility")) == 4 * 2 * 2 * 2
