"""Which published files are taken for a date. Their names are real and their contents synthetic."""

from datetime import date

import pytest
from benmore.warehouse.downloads import downloading
from benmore.warehouse.schemas.published_tables import PUBLISHED_PRICES, PUBLISHED_RESERVE_PRICES
from benmore.warehouse.settings.unattended import DownloadSettings
from benmore.warehouse.store.days import reading
from benmore.warehouse.store.workspace import Workspace
from blob_server import LISTING, prices_csv, reserve_csv, serving
from cli import benmore

ARCHIVE = "Pre1November2022Archive/GDX"
WHOLE_DAY = range(1, 49)


@pytest.fixture
def server():
    with serving() as server:
        yield server


@pytest.fixture
def workspace(server, tmp_path):
    return Workspace.at(server.workspace(tmp_path / "w")).open(create=True)


@pytest.fixture
def fetch(server, workspace):
    def fetch(day):
        with downloading(workspace, DownloadSettings(url=server.url, attempts=1)) as downloads:
            (fetched,) = downloads.fetch([date.fromisoformat(day)])
        return fetched

    return fetch


def stored(workspace, table, day, **values):
    with reading(workspace, date.fromisoformat(day)) as folder:
        rows = folder.read(table).filter(**values).select("trading_period", "price", "is_final")
    return {period: (price, is_final) for period, price, is_final in rows.rows()}


def price_files(workspace):
    return sorted(path.name for path in workspace.downloads.glob("prices/*"))


@pytest.mark.parametrize("folder", ["2019", "UTS"])
def test_the_reset_cases_of_december_2019_replace_the_first_ones(server, fetch, caplog, folder):
    server.publish(first := f"{ARCHIVE}/2019/FP_20191220_F.gdx", "first")
    assert fetch("2019-12-20").cases.path.read_text() == "first"
    assert "final prices were reset" in caplog.text
    caplog.clear()
    server.publish(f"{ARCHIVE}/{folder}/FP_20191220_F_UTS.gdx", "reset")
    server.publish(first, "first")  # newer, and still superseded
    cases = fetch("2019-12-20").cases
    assert (cases.path.name, cases.path.read_text()) == ("FP_20191220.gdx", "reset")
    assert (cases.status, cases.change, caplog.text) == ("final", "revised", "")


def test_a_name_with_a_case_and_a_run_time(server, fetch):
    for run in ("20201023090000", "20201022074928"):
        server.publish(f"{ARCHIVE}/2020/FP_20201021_201112020101100806_{run}.gdx", run)
    cases = fetch("2020-10-21").cases
    assert (cases.path.name, cases.path.read_text()) == ("FP_20201021.gdx", "20201023090000")
    assert "cases: not yet published" in str(fetch("2020-10-22")), "the run's date is another"
    server.publish(f"{ARCHIVE}/2020/FP_20201021_F.gdx", "declared final")
    assert fetch("2020-10-21").cases.path.read_text() == "declared final"


@pytest.mark.parametrize("stamp", ["20210809", "ByMonth/202108"])
def test_a_day_split_between_final_and_interim_files(server, workspace, fetch, stamp):
    day, late = "2021-08-09", range(39, 43)
    early = [period for period in WHOLE_DAY if period not in late]
    energy, reserve = (f"Final{k}Prices/{stamp}_Final{k}Prices" for k in ("Energy", "Reserve"))
    server.publish(f"{energy}.csv", prices_csv(day, early, HAY2201=100))
    server.publish(f"{energy}_I.csv", prices_csv(day, WHOLE_DAY, HAY2201=900))
    server.publish(f"{reserve}.csv", reserve_csv(day, early, NI=(100, 0)))
    server.publish(f"{reserve}_I.csv", reserve_csv(day, late, NI=(900, 0)))

    def both():
        prices = stored(workspace, PUBLISHED_PRICES, day, node="HAY2201")
        assert prices == stored(workspace, PUBLISHED_RESERVE_PRICES, day, reserve_class="FIR")
        return prices

    line = str(fetch(day))
    assert line.count("Prices.csv (final, new) and ") == line.count("_I.csv (interim, new)") == 2
    assert both() == dict.fromkeys(early, (100, True)) | dict.fromkeys(late, (900, False))
    server.downloaded()
    fetch(day)
    assert server.downloaded() == []

    server.publish(f"{energy}.csv", prices_csv(day, WHOLE_DAY, HAY2201=100))
    server.publish(f"{reserve}.csv", reserve_csv(day, WHOLE_DAY, NI=(100, 0)))
    del server.files[f"{energy}_I.csv"], server.files[f"{reserve}_I.csv"]
    fetch(day)
    assert both() == dict.fromkeys(WHOLE_DAY, (100, True))
    assert [name for name in price_files(workspace) if "_I" in name] == []


def test_a_bad_interim_part_keeps_the_final_part(server, workspace, fetch):
    name = "FinalEnergyPrices/20210809_FinalEnergyPrices"
    server.publish(f"{name}.csv", prices_csv("2021-08-09", [1], HAY2201=100))
    server.publish(f"{name}_I.csv", prices_csv("2021-08-09", [2], HAY2201="dear"))
    (fault,) = fetch("2021-08-09").faults
    assert "20210809_FinalEnergyPrices_I.csv, row 2" in fault
    assert stored(workspace, PUBLISHED_PRICES, "2021-08-09", node="HAY2201") == {1: (100, True)}


def test_a_month_in_the_form_used_until_2021_yields_to_the_present_form(server, workspace, fetch):
    old = "Trading_date,Trading_period,Node,Price\n2019-12-20,1,BEN2201,80\n"
    server.publish(former := "FinalEnergyPrices/ByMonth/201912_Final_prices.csv", old)
    fetch("2019-12-20")
    assert stored(workspace, PUBLISHED_PRICES, "2019-12-20", node="BEN2201") == {1: (80, True)}
    new = prices_csv("2019-12-20", BEN2201=14)
    server.publish("FinalEnergyPrices/ByMonth/201912_FinalEnergyPrices.csv", new)
    server.publish(former, old)
    fetch("2019-12-20")
    assert stored(workspace, PUBLISHED_PRICES, "2019-12-20", node="BEN2201") == {1: (14, True)}


@pytest.mark.parametrize(
    "name",
    [
        "GDX/2025/Pricing_20250226_v2.gdx",
        "GDX/Other/Daily_2025-02-26.zip",
        "FinalEnergyPrices/20250226_EnergyPrices.csv",
        "FinalReservePrices/ByMonth/202502_FinalReservePrices.parquet",
    ],
)
def test_an_unknown_name_of_the_right_date_is_reported(server, workspace, name):
    server.publish(name, "something")
    result = benmore("fetch", "2025-02-26", "--dir", workspace.root)
    assert result.status == 1
    assert f"a name that Benmore does not know: {name};" in result.err
    assert "not yet published" not in result.out
    assert server.downloaded() == []
    assert benmore("fetch", "2025-03-01", "--dir", workspace.root).status == 0


def test_unknown_names_do_not_stop_a_range_as_an_outage_does(server, workspace):
    for day in range(10, 15):
        server.publish(f"GDX/2025/Pricing_202502{day}.zip", "something")
    server.publish("GDX/2025/Pricing_20250215.gdx", "cases")
    result = benmore("fetch", "2025-02-10..2025-02-15", "--dir", workspace.root)
    assert (result.status, server.downloaded()) == (1, ["Pricing_20250215.gdx"])


def test_an_unknown_name_beside_a_known_one_is_a_warning(server, fetch, caplog):
    server.publish("GDX/2025/Pricing_20250226.gdx", "cases")
    server.publish("GDX/2025/Pricing_20250226_corrected.gdx", "other cases")
    fetched = fetch("2025-02-26")
    assert (fetched.cases.path.read_text(), fetched.faults) == ("cases", [])
    assert "Pricing_20250226_corrected.gdx; a file with a known name was taken" in caplog.text


def publish_day(server, day):
    stamp = day.replace("-", "")
    server.publish(f"GDX/{day[:4]}/Pricing_{stamp}.gdx", "cases")
    energy, reserve = prices_csv(day, WHOLE_DAY, A=1), reserve_csv(day, WHOLE_DAY, NI=(1, 2))
    server.publish(f"FinalEnergyPrices/{stamp}_FinalEnergyPrices.csv", energy)
    server.publish(f"FinalReservePrices/{stamp}_FinalReservePrices.csv", reserve)


def test_one_date_lists_only_its_month_and_takes_only_its_own_files(server, fetch):
    for month in range(1, 13):
        publish_day(server, f"2025-{month:02}-26")
    server.publish("FinalEnergyPrices/ByMonth/202502_FinalEnergyPrices.csv", "not needed")
    assert str(fetch("2025-02-26")) == (
        "2025-02-26  cases: Pricing_20250226.gdx (final, new)"
        "  prices: 20250226_FinalEnergyPrices.csv (final, new)"
        "  reserve prices: 20250226_FinalReservePrices.csv (final, new)"
    )
    assert (server.requests.count(LISTING), len(server.downloaded())) == (6, 3)


def test_a_days_version_follows_its_own_files_alone(server, workspace):
    def version():
        with downloading(workspace, DownloadSettings(url=server.url)) as downloads:
            return downloads.version(date(2025, 2, 26))

    publish_day(server, "2025-02-26")
    versions = [version()]
    publish_day(server, "2025-02-27")
    server.publish("FinalEnergyPrices/ByMonth/202502_FinalEnergyPrices.csv", "a day longer")
    assert version() == versions[0]
    for name in (
        "FinalReservePrices/20250226_FinalReservePrices.csv",
        "FinalEnergyPrices/20250226_FinalEnergyPrices_I.csv",
        "GDX/2025/Pricing_20250226_corrected.gdx",
    ):
        server.publish(name, "new")
        versions.append(version())
    assert len(set(versions)) == 4


def test_a_day_has_cases_under_any_name(server, workspace):
    server.publish("GDX/2025/Pricing_20250225.gdx", "cases")
    server.publish("GDX/2025/Pricing_20250226.zip", "cases")
    with downloading(workspace, DownloadSettings(url=server.url)) as downloads:
        found = [downloads.has_cases(date(2025, 2, day)) for day in (25, 26, 27)]
    assert found == [True, True, False]
