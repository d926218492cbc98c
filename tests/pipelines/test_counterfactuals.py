"""The manual's recipes, run as written on `stitched-day`."""

import re
import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest
from cli import benmore, rows
from made_overrides import workbook

PAGE = (Path(__file__).parents[2] / "docs" / "counterfactuals.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def workspace(shared_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("counterfactuals")
    day = shared_data / "nz" / "stitched-day"
    assert benmore("run", day, "--study", "replay", "--workers", 1, "--dir", folder).status == 0
    for name in ("thermal_costs.csv", "hydro_offers.csv"):
        shutil.copy(shared_data / "nz" / "carbon-costs" / name, folder)
    (folder / "benmore.toml").write_text('download.url = ""\n' + "\n".join(blocks("toml")))
    (folder / "no-carbon.sql").write_text(*blocks("sql what-if"))
    return folder


def run(workspace, command):
    words = shlex.split(re.sub(r"--dates \S+", "--dates 2025-02-26", command))[1:]
    result = benmore(*words, "--workers", 1, "--dir", workspace)
    assert result.status == 0, result.err
    return result


def test_the_carbon_study_matches_the_reference_prices(workspace, shared_data):
    assert len(blocks("sql what-if")[0].splitlines()) < 30
    run(workspace, blocks("sh")[0])
    found = pl.DataFrame(rows(workspace, "FROM scenario_prices WHERE perturbation = 'no-carbon'"))
    wanted = pl.read_csv(shared_data / "nz" / "carbon-costs" / "stitched_day_prices.csv")
    both = wanted.join(found, on=["trading_period", "node"], suffix="_found")
    assert len(both) == len(wanted)
    for column in ("base_price", "price"):
        assert (both[column] - both[f"{column}_found"]).abs().max() < 0.01
    (answer,) = rows(workspace, blocks("sql")[0])
    fall = ((both["base_price"] - both["price"]) * both["load_mwh"]).sum() / both["load_mwh"].sum()
    assert answer["periods"] == 2
    assert answer["allocation_factor"] == pytest.approx(fall / 58.67, rel=0.02)


def test_the_lower_the_cap_on_southern_hydro_the_lower_the_price(workspace):
    run(workspace, blocks("sh")[1])
    south = [row for row in rows(workspace, blocks("sql")[1]) if row["island"] == "SI"]
    assert [row["cap"] for row in south] == [10, 100, 300]
    assert south[0]["price"] < south[1]["price"] < south[2]["price"] <= south[2]["base_price"]
    changed = rows(
        workspace,
        "SELECT DISTINCT row_key[:3] AS station, new_value FROM what_if_changes "
        "WHERE perturbation = 'spill:10'",
    )
    assert {row["new_value"] for row in changed} == {"10.0"}
    stations = {row["station"] for row in changed}
    assert {"MAN", "BEN", "CYD"} <= stations
    assert not {"ARA", "HLY", "WKM"} & stations


def test_a_workbook_of_overrides_in_a_run_matches_vspds_ladder(workspace, shared_data):
    with (workspace / "benmore.toml").open("a") as file:
        file.write('[perturbations.from-vspd]\noverrides = "made.xlsx"\n')
    command = ("run", "--dates", "2025-02-26", "--perturbation", "from-vspd", "--formats", "step")
    workbook(workspace / "made.xlsx", NodeDemand=[("All", "BEN2210", "All", "scale", 1.02)])
    refused = benmore(*command, "--dir", workspace)
    assert refused.status
    assert "made.xlsx, sheet NodeDemandOvrd, row 2: no node is named 'BEN2210'" in refused.err

    times = ("26-FEB-2025 11:55", "27-FEB-2025 11:55")
    workbook(workspace / "made.xlsx", NodeDemand=[(t, "All", "All", "scale", 1.02) for t in times])
    run(workspace, shlex.join(["benmore", *command]))
    changes = pl.DataFrame(rows(workspace, "FROM price_changes WHERE perturbation = 'from-vspd'"))
    is_dispatch = pl.col("interval_start").str.contains("11:55")
    assert changes.filter(~is_dispatch)["price_change"].abs().max() < 1e-6
    ladder = pl.read_csv(shared_data / "nz" / "rtd-2025-02-26" / "NodePriceSensitivity.csv")
    ladder = ladder.filter(Scenario="increase conforming load 2.0%")
    ours = dict(changes.filter(is_dispatch)["node", "price"].rows())
    assert [ours[node] for node in ladder["Node"]] == pytest.approx(ladder["Price"], abs=0.01)
