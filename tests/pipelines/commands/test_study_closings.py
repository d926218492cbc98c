"""What the sensitivity and equilibrium studies print, against figures worked on paper."""

import duckdb
import polars as pl
from benmore.models.equilibrium.players import Options
from benmore.models.equilibrium.study import equilibrium
from benmore.warehouse.store.sql_files import read_sql
from cli import benmore, small_market
from made import generators, made_market
from pytest import approx


def run(tmp_path, study, loads, settings=""):
    market, workspace = small_market(tmp_path / "town", loads), tmp_path / "workspace"
    workspace.mkdir()
    (workspace / "benmore.toml").write_text(f"workers = 1\n{settings}")
    result = benmore("run", market, "--study", study, "--dir", workspace)
    assert result.status == 0, result.err
    return [" ".join(line.split()) for line in result.out.splitlines()], result.err


def test_a_score_is_printed_with_its_sign_range_elasticity_and_demand(tmp_path):
    """The price is $50, or $10 under 100 MW. So more load never lowers it."""
    lines, _ = run(tmp_path, "sensitivity", (110, 115))
    assert "operating_cost 0.7 to 1.3 +2.00 1.00 +2.00 1.00" in lines
    # 0.8 ÷ (1 − k) scores 3, 4, 4, 4, 4 and 5. At the last step the peak is still over 100 MW.
    assert "load 0.7 to 0.875 +3.17 0.00 +4.00 0.00" in lines
    assert any("peak 115 MW, valley 110 MW. The levels hardly differ" in line for line in lines)


def test_load_on_penalties_is_left_out_of_the_scores_with_a_warning(tmp_path):
    lines, warnings = run(tmp_path, "sensitivity", (120, 150, 220))
    assert "in period 3 of 2030-01-01, the prices of 220 MW of load rest on a penalty" in warnings
    assert "falls short by 20 MW" in warnings
    assert "Mean demand: mid 150 MW, valley 120 MW." in lines


def test_each_player_has_a_markup_and_its_pivotal_supply(tmp_path):
    """The only generator doubles prices of $10 and $50, on 40 and 60 MWh."""
    lines, _ = run(tmp_path, "equilibrium", (80, 120), "[equilibrium]\nstarts = 1")
    assert "as-given 1 hydro 2.0000 1.0000 5,400.00 2,000.00 100.00 0.00" in lines
    assert "as-given equilibrium 1 1 2 68.00 34.00" in lines
    assert "as-given hydro 2 of 2 100.00 100.00" in lines


def test_equilibrium_prices_are_weighted_by_seconds_and_leave_out_penalties():
    """Periods of 1 and 3 hours, with x at $40 then y at $90. Bus 2 is always short."""
    line = {"branch": "L", "from_bus": "1", "to_bus": "2", "reactance_pu": 0.1, "capacity_mw": 10}
    market = made_market(
        2,
        buses=[{"bus": "1"}, {"bus": "2"}],
        branches=[line],
        demand=[
            {"trading_period": 1, "node": "1", "load_mw": 40},
            {"trading_period": 2, "node": "1", "load_mw": 140},
            {"node": "2", "load_mw": 30},
        ],
        reserve_offers=[
            {"trading_period": p, "offer": "y", "reserve_class": "up", "quantity_mw": 9, "price": p}
            for p in (1, 2)
        ],
        reserve_requirements=[{"reserve_class": "up", "quantity_mw": 5}],
        **generators(x=("1", [(100, 20)]), y=("1", [(100, 90)]), z=("2", [(5, 1)])),
    )
    seconds = 3600.0 * (2 * pl.col("trading_period") - 1)
    market = market.replace(case_weights=market["case_weights"].with_columns(seconds=seconds))
    with duckdb.connect() as db:
        for name, rows in equilibrium(market, Options(generators=["x"], starts=1)).items():
            db.register(name, rows)
        energy, reserve = (
            db.sql(read_sql(f"closing_equilibrium_{name}"), params={"sources": ["made"]}).pl()
            for name in ("prices", "reserve")
        )
    means = [(50 * first + 450 * 90) / 500 for first in (40, 20)]
    assert energy["energy price", "if competitive", "on penalties"].row(0) == approx((*means, 2))
    assert reserve["reserve price"].to_list() == approx([(1 + 3 * 2) / 4])
