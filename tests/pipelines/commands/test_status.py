"""`benmore status` shows nothing as better than it is."""

import re

import pytest
from benmore.assets.execution.tasks import clear_task
from benmore.warehouse.store import versions
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, small_market
from stored import clear, load

HEADER = "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n"


@pytest.fixture
def workspace(tmp_path):
    return Workspace.at(tmp_path / "w").open(create=True)


def status(workspace, *flags):
    """Each date's cells that are not blank, by column."""
    result = benmore("status", *flags, "--dir", workspace.root)
    assert result.status == 0, result.err
    header, rule, *lines = result.out.splitlines()
    spans = [match.span() for match in re.finditer("-+", rule)]
    cells = [{header[a:b].strip(): line[a:b].strip() for a, b in spans} for line in lines]
    return {row.pop("date"): {k: v for k, v in row.items() if v} for row in cells}


def test_an_empty_workspace_says_so(workspace):
    assert "Nothing is stored yet" in benmore("status", "--dir", workspace.root).out


def test_each_date_shows_what_it_has_and_lacks(workspace, tmp_path, monkeypatch):
    def fail_period_3(task):
        return 1 / 0 if task.problem["cases"]["trading_period"][0] == 3 else clear_task(task)

    load(workspace, small_market(tmp_path / "town", loads=(80, 250, 90, 90)))
    load(workspace, small_market(tmp_path / "later", trading_date="2030-01-03"))
    workspace.downloads.mkdir()
    (workspace.downloads / "Pricing_20300104.gdx").touch()
    with pytest.raises(Exception, match="ZeroDivisionError"):
        clear(workspace, periods=[1, 2, 3], solve=fail_period_3)
    clear(workspace, ["noise"], [1])
    monkeypatch.setitem(versions.RESULT_VERSIONS, "clearing", 99)
    assert status(workspace) == {
        "2030-01-01": {
            "loaded": "4 periods of town",
            "made": "prices (2 of 4), volatility (1 of 4)",
            "failed": "1 clearing",
            "stale": "clearing",
            "on penalties": "1 period",
        },
        "2030-01-02": {"loaded": "no", "made": "nothing"},
        "2030-01-03": {"loaded": "2 periods of later", "made": "nothing"},
        "2030-01-04": {"loaded": "no, but downloaded", "made": "nothing"},
    }
    assert list(status(workspace, "--date", "2029-12-31..2030-01-01")) == [
        "2029-12-31",
        "2030-01-01",
    ]


def test_a_long_gap_is_named(workspace, tmp_path):
    for day in ("2030-01-01", "2030-02-01"):
        load(workspace, small_market(tmp_path / "town", trading_date=day))
    said = benmore("status", "--dir", workspace.root).out
    assert said.endswith("Nothing is stored for the 30 dates between 2030-01-01 and 2030-02-01.\n")


def test_the_verdict_on_published_prices_holds_only_for_the_prices_compared(workspace, tmp_path):
    market, prices = small_market(tmp_path / "town"), tmp_path / "20300101_FinalEnergyPrices.csv"
    for file in market.iterdir():
        file.write_text(file.read_text().replace("south", "SOUTH"))
    for second, verdict in ((50, "all 2 agree"), (51, "1 of 2 differ")):
        prices.write_text(f"{HEADER}2030-01-01,1,south,10\n2030-01-01,2,south,{second}\n")
        flags = ("--study", "replay", "--workers", 1, "--dir", workspace.root)
        assert benmore("run", market, prices, *flags).status == 0
        assert status(workspace)["2030-01-01"]["published"] == verdict
    load(workspace, small_market(market, dear=51))
    assert status(workspace)["2030-01-01"]["published"] == "not compared"
