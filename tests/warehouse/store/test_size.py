"""What is kept of each draw, and that work on one date reads no other."""

import numpy as np
import polars as pl
import pytest
from benmore.models.errors import InputError
from benmore.pipelines import api
from benmore.warehouse.readers import EXAMPLES_DIR
from benmore.warehouse.settings import load_settings
from benmore.warehouse.store.days import Day
from benmore.warehouse.store.query import query
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, small_market
from stored import clear, distinct, load


def test_a_draw_is_stored_right_to_six_decimals_and_the_base_case_exactly(tmp_path):
    workspace = Workspace.at(tmp_path).open(create=True)
    load(workspace, EXAMPLES_DIR / "two-islands")
    clear(workspace, ["base", "noise"], [36], day=workspace.dates()[0], draws=5)
    market = api.example().select(trading_period=36)
    for name, most in (("base", 1e-11), ("noise", 5e-7)):
        cleared = api.clear(market, perturbation=name, draws=5)
        for table, key in (("branch_flows", "branch"), ("nodal_prices", "node")):
            stored = query(workspace, f"FROM {table} WHERE perturbation = $name", name=name)
            assert stored.columns == cleared[table].columns
            dropped = ["rental"] if name == "noise" else []
            one, other = (
                rows.sort("draw", key).select(pl.col(pl.Float64).exclude(dropped)).to_numpy()
                for rows in (stored, cleared[table])
            )
            np.testing.assert_allclose(one, other, rtol=0, atol=most)


def test_draw_tables_chooses_what_is_stored_and_deletes_nothing(tmp_path):
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    load(workspace, small_market(tmp_path / "market"))

    def kept(table):
        return {name for (name,) in distinct(workspace, table, "perturbation")}

    workspace.settings_file.write_text('draw_tables = ["dispatch"]')
    clear(workspace, ["base", "noise"])
    assert kept("branch_flows") == {"base"}
    assert kept("dispatch") == kept("nodal_prices") == {"base", "noise"}
    assert kept("price_volatility") == {"noise"}
    workspace.settings_file.write_text("")
    assert clear(workspace, ["base", "noise"]) == {(1, "noise", "step"), (2, "noise", "step")}
    workspace.settings_file.write_text("draw_tables = []")
    assert clear(workspace, ["base", "noise"]) == set()
    assert kept("branch_flows") == {"base", "noise"}


def test_a_misspelt_table_of_draws_is_refused(tmp_path):
    (tmp_path / "benmore.toml").write_text('draw_tables = ["branch_flow"]')
    with pytest.raises(InputError, match="did you mean 'branch_flows'"):
        load_settings(tmp_path / "benmore.toml")


def test_work_on_one_date_reads_no_other(tmp_path, monkeypatch):
    """Every file of the other date is rubbish of the right size, so any read of one would show."""
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    load(workspace, small_market(tmp_path / "other"))
    clear(workspace, ["base", "noise"])
    for file in workspace.days.glob("2030-01-01/*/*"):
        file.write_bytes(bytes(file.stat().st_size))
    read, read_file = set(), Day.read_file
    monkeypatch.setattr(
        Day, "read_file", lambda day, name: read.add(day.folder.name) or read_file(day, name)
    )
    market, date = small_market(tmp_path / "market", trading_date="2030-01-02"), "2030-01-02"
    for command in (
        ("run", market, "--workers", 1, "--draws", 2),
        ("report", "--date", date),
        ("explain", "south", "--date", date),
        ("status", "--date", date),
    ):
        result = benmore(*command, "--dir", workspace.root)
        assert (result.status, "2030-01-01" in result.err) == (0, False), result.err
    assert read <= {date, "none"}
