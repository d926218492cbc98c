"""The README and the task pages run as printed, and their answers match independent ones."""

import re

import polars as pl
import pytest
from cli import benmore, rows
from made_overrides import workbook
from manual import ROOT, TASK_PAGES, blocks

CARBON = "docs/counterfactuals.md"
REAL = "trading_date = '2025-02-26'"


def query(page, word):
    return next(block.text for block in blocks(page, "sql") if word in block.text)


@pytest.mark.parametrize("page", TASK_PAGES)
def test_the_page_runs_as_printed(after, page):
    after(page)


def test_the_readmes_mean_deviations_are_those_of_the_demos_draws(after):
    workspace, _ = after("README.md")
    draws = pl.DataFrame(
        rows(workspace, "FROM nodal_prices WHERE node = 'METRO' AND perturbation = 'noise'")
    )
    spread = draws.group_by("offer_format", "trading_period").agg(pl.col("price").std())
    step, pwl = (spread.filter(offer_format=name)["price"].mean() for name in ("step", "pwl"))
    assert re.search(rf"from {step:.2f} to {pwl:.2f}", (ROOT / "README.md").read_text("utf-8"))


def test_the_carbon_study_matches_the_reference_prices(after, shared_data):
    workspace, _ = after(CARBON)
    assert len(query(CARBON, "UPDATE").splitlines()) < 30
    found = rows(workspace, f"FROM scenario_prices WHERE perturbation = 'no-carbon' AND {REAL}")
    wanted = pl.read_csv(shared_data / "nz" / "carbon-costs" / "stitched_day_prices.csv")
    both = wanted.join(pl.DataFrame(found), on=["trading_period", "node"], suffix="_found")
    assert len(both) == len(wanted)
    for column in ("base_price", "price"):
        assert (both[column] - both[f"{column}_found"]).abs().max() < 0.01
    (answer,) = rows(workspace, f"{query(CARBON, 'allocation_factor')} AND {REAL}")
    fall = ((both["base_price"] - both["price"]) * both["load_mwh"]).sum() / both["load_mwh"].sum()
    assert answer["periods"] == 2
    assert answer["allocation_factor"] == pytest.approx(fall / 58.67, rel=0.02)


def test_the_lower_the_cap_on_southern_hydro_the_lower_the_price(after):
    workspace, _ = after(CARBON)
    south = [row for row in rows(workspace, query(CARBON, "spill")) if row["island"] == "SI"]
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


def test_a_workbook_of_overrides_in_a_run_matches_vspds_ladder(after, shared_data):
    """The reader's workbook raises demand by 2% in the dispatch of 11:55."""
    workspace, _ = after("docs/from-vspd.md")
    changes = pl.DataFrame(rows(workspace, "FROM price_changes WHERE perturbation = 'from-vspd'"))
    is_dispatch = pl.col("interval_start").str.contains("11:55")
    assert changes.filter(~is_dispatch)["price_change"].abs().max() < 1e-6
    ladder = pl.read_csv(shared_data / "nz" / "rtd-2025-02-26" / "NodePriceSensitivity.csv")
    ladder = ladder.filter(Scenario="increase conforming load 2.0%")
    ours = dict(changes.filter(is_dispatch)["node", "price"].rows())
    assert [ours[node] for node in ladder["Node"]] == pytest.approx(ladder["Price"], abs=0.01)


def test_a_run_names_the_row_of_a_mistyped_override(after):
    workspace, _ = after(CARBON)
    with (workspace / "benmore.toml").open("a") as file:
        file.write('[perturbations.slip]\noverrides = "slip.xlsx"\n')
    workbook(workspace / "slip.xlsx", NodeDemand=[("All", "BEN2210", "All", "scale", 1.02)])
    refused = benmore("run", "--dates", "2025-02-26", "--perturbation", "slip", "--dir", workspace)
    assert refused.status
    assert "slip.xlsx, sheet NodeDemandOvrd, row 2: no node is named 'BEN2210'" in refused.err
