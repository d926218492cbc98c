"""The sensitivity and equilibrium studies, from the command line."""

import shutil

import pytest
from benmore.warehouse.readers import EXAMPLES_DIR
from cli import benmore, rows, small_market


def workspace_with(tmp_path, settings):
    workspace = tmp_path / "workspace"
    workspace.mkdir(exist_ok=True)
    (workspace / "benmore.toml").write_text(f"workers = 1\n{settings}\n")
    return workspace


def test_the_39_bus_demo_fills_every_cell(tmp_path):
    result = benmore("demo", "ieee39", "--dir", tmp_path, "--workers", 1)
    assert result.status == 0, result.err
    assert rows(tmp_path, "SELECT count(mean_score) AS n FROM sensitivity_scores") == [{"n": 72}]
    hours = rows(
        tmp_path,
        "SELECT list(trading_period ORDER BY trading_period) AS hours FROM sensitivity_periods "
        "WHERE renewable_share = 0 AND load_level <> 'mid' GROUP BY load_level ORDER BY load_level",
    )
    assert hours == [{"hours": [11, 16, 17, 19, 20]}, {"hours": [4, 5, 6, 7]}]
    keys = rows(tmp_path, "SELECT factor, load_level FROM key_factors ORDER BY renewable_share")
    assert [tuple(key.values()) for key in keys] == [("load", "peak")] * 2 + [("load", "valley")]
    assert "load at valley" in result.out
    # The study's own base price is the one that a user gets from nodal_prices.
    gap = rows(
        tmp_path,
        "SELECT max(abs(base_price - price)) AS gap FROM sensitivity_periods JOIN "
        "(SELECT trading_period, sum(price * load_mw) / sum(load_mw) AS price FROM nodal_prices "
        "WHERE offer_format = 'step' GROUP BY ALL) USING (trading_period) "
        "WHERE renewable_share = 0",
    )
    assert gap[0]["gap"] < 1e-5


def test_sources_of_one_date_are_scored_apart_and_settings_remake_them(tmp_path):
    workspace = workspace_with(tmp_path, "")
    for name, dear in (("mild", 50), ("steep", 90)):
        market = small_market(tmp_path / name, loads=(95,), dear=dear)
        assert benmore("run", market, "--study", "sensitivity", "--dir", workspace).status == 0
    highest = "SELECT max(price) AS price FROM sensitivities GROUP BY source ORDER BY source"
    assert rows(workspace, highest) == [{"price": 50}, {"price": 90}]
    workspace_with(tmp_path, "[sensitivity]\nranges = { load = [0.9, 1.0] }")
    benmore("run", tmp_path / "mild", "--study", "sensitivity", "--dir", workspace)
    assert rows(workspace, highest) == [{"price": 13}, {"price": 90}]


def test_the_outside_power_demo_finds_an_equilibrium_in_every_scenario(tmp_path):
    result = benmore("demo", "outside-power", "--dir", tmp_path)
    assert result.status == 0, result.err
    bids = rows(tmp_path, "SELECT r2, best_deviation_gain / profit AS gain FROM equilibrium_bids")
    assert sorted(bid["r2"] for bid in bids) == sorted([0, 0.05, 0.1, 0.15, 0.2] * 5)
    assert max(bid["gain"] for bid in bids) <= 1e-4


def test_an_equilibrium_run_shows_and_stores_its_scenarios(tmp_path):
    market = shutil.copytree(EXAMPLES_DIR / "outside-power", tmp_path / "mine")
    workspace = workspace_with(
        tmp_path, '[equilibrium]\nr2 = [0, 0.1]\ngenerators = "G1"\nstarts = 1'
    )
    result = benmore("run", market, "--study", "equilibrium", "--dir", workspace)
    assert result.status == 0, result.err
    assert "equilibrium 1" in result.out and "energy coefficient" in result.out
    bids = rows(workspace, "SELECT scenario, generator FROM equilibrium_bids ORDER BY r2")
    assert [tuple(bid.values()) for bid in bids] == [("r2=0", "G1"), ("r2=0.1", "G1")]


@pytest.mark.parametrize(
    ("study", "setting", "message"),
    [
        ("sensitivity", "ranges = { lode = [0.9, 1.1] }", "did you mean 'load'"),
        ("sensitivity", "ranges = { load = [1.1, 0.9] }", "lower end first"),
        ("sensitivity", "ranges = { load = [1, 1] }", "wide"),
        ("sensitivity", "renewable_shares = [5, 20]", "renewable_shares"),
        (
            "sensitivity",
            "renewable_shares = 0.1\nrenewable_nodes = 'sooth'",
            "did you mean 'south'",
        ),
        ("equilibrium", "energy_bounds = [0, 2]", "energy_bounds"),
        ("equilibrium", "generators = ['hidro']", "did you mean 'hydro'"),
    ],
)
def test_a_bad_setting_is_refused_by_name(tmp_path, study, setting, message):
    workspace = workspace_with(tmp_path, f"[{study}]\n{setting}")
    result = benmore("run", small_market(tmp_path / "m"), "--study", study, "--dir", workspace)
    assert result.status == 2
    assert message in result.err
