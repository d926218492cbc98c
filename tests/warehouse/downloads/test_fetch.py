"""`benmore fetch`, against a container that each test serves on loopback."""

import subprocess
import time
from datetime import date

import pytest
from benmore.models.errors import InputError
from benmore.warehouse.downloads import container
from benmore.warehouse.schemas.published_tables import PUBLISHED_PRICES
from benmore.warehouse.schemas.trading_dates import parse_dates
from benmore.warehouse.settings.unattended import DownloadSettings
from benmore.warehouse.store.days import reading
from benmore.warehouse.store.workspace import Workspace
from blob_server import LISTING, prices_csv, serving
from cli import COMMAND, benmore

DAY = "2025-02-26"
GDX = "GDX/2025/Pricing_20250226.gdx"
PRICES = "FinalEnergyPrices/20250226_FinalEnergyPrices.csv"
ARCHIVE = "Pre1November2022Archive/GDX"


@pytest.fixture
def server():
    with serving() as server:
        yield server


@pytest.fixture
def folder(server, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "benmore.warehouse.store.connection.refresh_catalog", lambda workspace: None
    )  # slow
    return server.workspace(tmp_path / "w", attempts=3)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(container, "pause", waits.append)
    return waits


def fetch(folder, dates=DAY):
    return benmore("fetch", dates, "--dir", folder)


def held(folder):
    """Every file in downloads/, hidden ones too."""
    return {path.name: path.read_text() for path in folder.glob("downloads/**/*.*")}


def stored_prices(folder, day=DAY):
    with reading(Workspace.at(folder), date.fromisoformat(day)) as stored:
        return stored.read(PUBLISHED_PRICES).select("node", "price", "is_final").rows()


def test_no_test_has_the_real_address():
    assert DownloadSettings().address() == ""
    with pytest.raises(InputError, match="turned off"):
        container.Container(DownloadSettings())


def test_a_range_across_both_eras_is_found_on_later_pages(server, folder):
    for number in range(1, 31):
        server.publish(f"{ARCHIVE}/FP/2022/FP_202210{number:02}_F.gdx", f"October {number}")
    server.publish(f"{ARCHIVE}/FP/2022", b"")
    server.publish(f"{ARCHIVE}/Final pricing #2/fp_20221031x_f.GDX", "October 31")
    server.publish("GDX/2022/Pricing_20221101.gdx", b"")
    server.publish("GDX/Pricing/Pricing_20221101.gdx", "November 1")
    result = fetch(folder, "2022-10-30..2022-11-02")
    assert result.status == 0
    assert held(folder) == {
        "FP_20221030.gdx": "October 30",
        "FP_20221031.gdx": "October 31",
        "Pricing_20221101.gdx": "November 1",
    }
    assert "2022-11-02  cases: not yet published" in result.out
    assert "2022-10-31: the Authority notes" in result.err
    assert len(server.prefixes) == len(set(server.prefixes)), "nothing is listed twice"


def test_a_later_status_replaces_an_earlier_under_one_name(server, folder):
    for mark, status in (("_P", "provisional"), ("_I", "interim"), ("x_F", "final")):
        server.publish(f"{ARCHIVE}/FP_20170213{mark}.gdx", status)
        server.publish(f"{ARCHIVE}/FP_20170213_P.gdx", "provisional")  # newer, and still last
        assert f"({status}, " in fetch(folder, "20170213").out
        assert held(folder) == {"FP_20170213.gdx": status}


def test_only_a_changed_etag_or_a_damaged_copy_is_downloaded_again(server, folder):
    server.publish(GDX, "first")
    server.publish(PRICES, prices_csv(DAY, HAY=50))
    assert fetch(folder).out.count("(final, new)") == 2
    server.downloaded()
    assert fetch(folder).out.count("(final, unchanged)") == 2
    assert server.downloaded() == []
    server.publish(GDX, "other")
    assert "(final, revised)" in fetch(folder).out
    assert server.downloaded() == ["Pricing_20250226.gdx"]
    (folder / "downloads/Pricing_20250226.gdx").write_text("oth")
    fetch(folder)
    assert held(folder)["Pricing_20250226.gdx"] == "other"


def test_final_prices_replace_interim_ones_and_never_the_reverse(server, folder):
    server.publish(PRICES.replace(".csv", "_I.csv"), prices_csv(DAY, HAY=49, OLD=1))
    fetch(folder)
    assert stored_prices(folder) == [("HAY", 49, False), ("OLD", 1, False)]
    server.publish(PRICES, prices_csv(DAY, HAY=50))
    fetch(folder)
    assert list(held(folder)) == ["20250226_FinalEnergyPrices.csv"]
    del server.files[PRICES]
    fetch(folder)
    assert stored_prices(folder) == [("HAY", 50, True)]


def test_a_month_of_prices_serves_the_days_that_have_no_file(server, folder):
    month = prices_csv("2025-02-24", HAY=24) + prices_csv("2025-02-25", HAY=25)
    server.publish("FinalEnergyPrices/ByMonth/202502_FinalEnergyPrices.csv", month)
    server.publish(PRICES, prices_csv(DAY, HAY=26))
    assert fetch(folder, "2025-02-25..2025-02-27").out.endswith("prices: not yet published\n")
    assert [stored_prices(folder, f"2025-02-{day}") for day in (24, 25, 26)] == [
        [],
        [("HAY", 25, True)],
        [("HAY", 26, True)],
    ]
    assert len(server.downloaded()) == 2


def test_bad_prices_keep_the_stored_ones_and_the_cases(server, folder):
    server.publish(PRICES, prices_csv(DAY, HAY=50))
    fetch(folder)
    server.publish(PRICES, prices_csv(DAY, HAY="fifty"))
    server.publish(GDX, "cases")
    result = fetch(folder)
    assert result.status == 1
    assert "row 2" in result.err
    assert stored_prices(folder) == [("HAY", 50, True)]
    assert held(folder)["Pricing_20250226.gdx"] == "cases"


@pytest.mark.parametrize("target", [GDX, LISTING])
@pytest.mark.parametrize("fault", [500, 429, "cut", "garbled", "web page"])
def test_a_passing_fault_is_retried_with_back_off(server, folder, waits, target, fault):
    server.publish(GDX, "the whole file")
    server.faults[target] = [fault, fault]
    assert fetch(folder).status == 0
    assert held(folder) == {"Pricing_20250226.gdx": "the whole file"}
    assert waits == ([7, 7] if isinstance(fault, int) else [2, 4]), "Retry-After is 7 s"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(503, "HTTP 503"), ("cut", "complete"), ("garbled", "checksum"), (302, "HTTP 302")],
)
def test_a_failed_revision_leaves_the_old_file_and_the_next_day(server, folder, fault, cause):
    server.publish(GDX, "old")
    fetch(folder)
    server.publish(GDX, "revised")
    server.publish("GDX/2025/Pricing_20250227.gdx", "next")
    server.faults[GDX] = [fault] * 3
    result = fetch(folder, f"{DAY}..2025-02-27")
    assert result.status == 1
    assert cause in result.err
    assert held(folder) == {"Pricing_20250226.gdx": "old", "Pricing_20250227.gdx": "next"}
    assert "moved" not in server.downloaded()


def test_a_stalled_transfer_times_out(server, folder):
    server.workspace(folder, attempts=1, timeout_seconds=1)
    server.publish(GDX, "the whole file")
    server.faults[GDX] = ["stall"]
    result = fetch(folder)
    assert (result.status, held(folder)) == (1, {})
    assert "timed out" in result.err


def test_a_kill_in_mid_transfer_shows_no_file_and_is_tidied_up(server, folder):
    server.publish(GDX, "x" * 100_000)
    server.faults[GDX] = ["stall"]
    with subprocess.Popen([*COMMAND, "fetch", DAY, "--dir", folder]) as process:
        while process.poll() is None and not any(held(folder).values()):
            time.sleep(0.05)
        process.kill()
    (draft,) = held(folder)
    assert draft.startswith(".")
    assert fetch(folder).status == 0
    assert held(folder) == {"Pricing_20250226.gdx": "x" * 100_000}


def test_a_file_overwritten_since_the_listing_is_kept_under_its_own_etag(server, folder):
    server.publish(GDX, "listed")
    server.faults[GDX] = [lambda: server.publish(GDX, "overwritten")]
    fetch(folder)
    assert held(folder) == {"Pricing_20250226.gdx": "overwritten"}
    assert "unchanged" in fetch(folder).out


def test_a_file_withdrawn_since_the_listing_is_not_yet_published(server, folder):
    server.publish(GDX, "listed")
    server.faults[GDX] = [404]
    assert fetch(folder)[:2] == (0, f"{DAY}  cases: not yet published  prices: not yet published\n")


def test_an_outage_stops_a_long_range(server, folder):
    for day in range(10, 20):
        server.publish(name := f"GDX/2025/Pricing_202502{day}.gdx", "cases")
        server.faults[name] = [403]
    result = fetch(folder, "2025-02-10..2025-02-19")
    assert (result.status, len(server.downloaded())) == (1, 3)
    assert "stopped before 2025-02-13" in result.err


def test_a_listing_that_fails_is_never_taken_for_an_unpublished_day(server, folder):
    for number in range(5):
        server.publish(f"GDX/2025/Pricing_2025020{number}.gdx", "other")
    server.faults[LISTING] = ["first page"] * 2
    endless = fetch(folder)
    wrong = fetch(server.workspace(folder, url=f"{server.url}-other?sig=secret"))
    assert endless[:2] == wrong[:2] == (1, "")
    assert "never end" in endless.err
    assert "HTTP 404" in wrong.err
    assert "secret" not in wrong.err


def test_listed_names_never_become_paths(server, folder, tmp_path):
    for odd in ("../..", "a/./b", "/", "..\\.."):
        server.publish(f"GDX/{odd}/Pricing_20250226.gdx", "odd")
    assert "cases: not yet" in fetch(folder).out
    assert server.downloaded() == []
    server.publish("GDX/%2e%2e/a?b/Pricing_20250226.gdx", "plain text")
    fetch(folder)
    assert list(tmp_path.rglob("*.gdx")) == [folder / "downloads/Pricing_20250226.gdx"]
    assert held(folder) == {"Pricing_20250226.gdx": "plain text"}


@pytest.mark.parametrize("url", ["publicdata", "file:///publicdata", "https://", ""])
def test_what_is_no_address_is_refused(server, folder, url):
    result = fetch(server.workspace(folder, url=url))
    assert result.status == 2
    assert "download.url" in result.err


@pytest.mark.parametrize(
    "dates", ["26/02/2025", "2025-02-30", "2025-02-26..", "2025-02-26..2025-02-25", "0025-02-26"]
)
def test_bad_dates_are_refused_before_any_request(server, folder, dates):
    assert (fetch(folder, dates).status, server.requests) == (2, [])


def test_a_range_includes_both_ends():
    assert parse_dates("2024-2-28..20240301") == [
        date(2024, *d) for d in [(2, 28), (2, 29), (3, 1)]
    ]
