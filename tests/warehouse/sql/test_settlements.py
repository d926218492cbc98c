"""Who pays, in markets whose answers are worked on paper and in a real period of two cases."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import stored
from benmore.assets.execution.tasks import clear_task
from benmore.models.errors import ClearingError
from benmore.models.tables.payments import PAYMENT_BALANCE
from benmore.models.tables.results import CLEARING_RUNS, RESULT_TABLES
from benmore.pipelines.commands.printing.closing import Selection, show_clearing
from benmore.warehouse.readers import EXAMPLES_DIR
from benmore.warehouse.store.days import Part, editing
from benmore.warehouse.store.query import query
from benmore.warehouse.store.workspace import Workspace
from cli import benmore
from pytest import approx
from stored import DAY

PAGE = (Path(__file__).parents[3] / "docs" / "settlements.md").read_text("utf-8")
QUERIES = re.findall(r"```sql\n(.*?)```", PAGE, re.DOTALL)
BALANCE = next(sql for sql in QUERIES if "payment_balance" in sql)

# The line is full. Prices are $10 in the north and $40 in the south, and reserve costs $3.
FILES = {
    "market": "setting,value\ntrading_date,2030-01-01\ninterval_minutes,30",
    "buses": "bus\nnorth\nsouth",
    "branches": "branch,from_bus,to_bus,reactance_pu,capacity_mw\nline,north,south,0.1,50",
    "offers": "offer,node,trader,quantity_mw,price\nhydro,north,Water,200,10\ngas,south,Gas,150,40",
    "bids": "bid,node,trader,quantity_mw,price\nsmelter,south,Metal,20,500",
    "reserve_offers": "offer,reserve_class,quantity_mw,price\nhydro,fast,50,3",
    "reserve_requirements": "reserve_class,quantity_mw\nfast,10",
    "demand": "period,north,south\n1,30,100\n2,30,160",
}
SETTINGS = """
[perturbations.solar]
add_generator = { name = "solar", node = "south", quantity_mw = 200, price = 5, trader = "Sun" }
[perturbations.cold]
scale_demand = { factor = 1.5, node = "south" }
"""
MONEY = "energy_revenue, reserve_revenue, purchase_cost"
BASE_MONEY = "base_energy_revenue, base_reserve_revenue, base_purchase_cost"
PAID = {"Water": (400, 15, 0), "Gas": (1400, 0, 0), "Metal": (0, 0, 400)}


def opened(folder, market, settings=SETTINGS):
    workspace = Workspace.at(folder / "w").open(create=True)
    workspace.settings_file.write_text(settings)
    stored.load(workspace, market)
    return workspace


@pytest.fixture
def town(tmp_path):
    (market := tmp_path / "town").mkdir()
    for name, text in FILES.items():
        (market / f"{name}.csv").write_text(text)
    return opened(tmp_path, market)


def answer(workspace, sql):
    """The other columns by the first."""
    rows = query(workspace, sql).with_columns(pl.col(pl.Float64).round(6)).rows()
    assert len({row[0] for row in rows}) == len(rows)
    return {first: tuple(others) for first, *others in rows}


def traders(workspace, perturbation, columns=MONEY, period=1):
    where = f"perturbation = '{perturbation}' AND trading_period = {period}"
    return answer(workspace, f"SELECT trader, {columns} FROM settlements WHERE {where}")


def closing(capsys, workspace, perturbations, periods=()):
    sources = query(workspace, "SELECT DISTINCT source FROM case_weights")["source"].to_list()
    show_clearing(
        workspace,
        Selection(workspace.dates(), sources, list(periods), perturbations, ["step"]),
    )
    out = capsys.readouterr().out
    return out[out.index("Load-weighted") :]


def words(text):
    return re.sub(" +", " ", text)


def test_traders_and_load_beside_base(town):
    stored.clear(town, ["base", "solar", "cold", "noise", "ladder"])
    assert traders(town, "base") == traders(town, "base", BASE_MONEY) == PAID
    assert traders(town, "solar", BASE_MONEY) == PAID | {"Sun": (0, 0, 0)}
    solar = {"Sun": (375, 0, 0), "Water": (0, 15, 0), "Gas": (0, 0, 0), "Metal": (0, 0, 50)}
    assert traders(town, "solar") == solar
    for view in ("settlements", "load_costs", "island_prices"):
        assert set(query(town, f"FROM {view}")["perturbation"]) == {"base", "solar", "cold"}
    columns = "perturbation, load_mwh, load_cost, base_load_mwh, base_load_cost"
    assert answer(town, f"SELECT {columns} FROM load_costs WHERE trading_period = 1") == {
        "base": (75, 2550, 75, 2550),
        "solar": (75, 375, 75, 2550),
        "cold": (100, 3550, 75, 2550),
    }
    columns = "perturbation, max(rental), count(rental)"
    rentals = answer(town, f"SELECT {columns} FROM branch_rentals GROUP BY ALL")
    assert (rentals["base"], rentals["noise"]) == ((750, 2), (None, 0))


def test_base_is_weighed_by_its_own_load_and_penalties_are_counted(town, capsys):
    """The cold south is short in period 2."""
    stored.clear(town, ["base", "solar", "cold"])
    columns = "periods, penalty_periods, price, base_price, load_mwh, base_load_mwh"
    assert answer(town, f"SELECT perturbation, {columns} FROM island_prices")["cold"] == (
        (2, 1, 3550 / 100, 2550 / 75, 100, 75)
    )
    assert set(traders(town, "cold", "status", period=2).values()) == {("on_penalty",)}
    out = words(closing(capsys, town, ["base", "solar", "cold"]))
    assert "cold 34.00 35.50 1.50 1,000 39.2" in out
    assert "cold leaves out 1 of 2 periods: 1 on penalties." in out
    assert "solar leaves out" not in out
    assert "perturbation Gas Water Sun\n" in out
    assert "solar -4,000 -750 1,375\ncold 1,000 0 0\n" in out
    assert "solar 34.00 5.00 -29.00 -2,175 -85.3" in words(closing(capsys, town, ["solar"], [1]))


def test_a_failure_on_either_side_is_flagged_and_counted(town, capsys):
    def failing(period):
        def solve(task):
            if task.problem["cases"]["trading_period"][0] == period:
                raise ClearingError("infeasible", "on purpose")
            return clear_task(task)

        return solve

    for name, period in (("base", 1), ("solar", 2)):
        with pytest.raises(Exception, match="on purpose"):
            stored.clear(town, [name], solve=failing(period))
    assert traders(town, "base", f"status, {MONEY}") == {None: ("failed", None, None, None)}
    assert traders(town, "solar", "status, energy_revenue", 2) == {None: ("failed", None)}
    found = traders(town, "solar", "status, energy_revenue, base_energy_revenue")
    assert found["Sun"] == ("no_base", 375, None)
    sql = "SELECT trading_period, status, load_cost, base_load_cost FROM load_costs"
    assert answer(town, f"{sql} WHERE perturbation = 'solar'") == {
        1: ("no_base", 375, None),
        2: ("failed", None, None),
    }
    sql = "SELECT perturbation, periods, failed_periods, load_mwh FROM island_prices"
    assert answer(town, sql) == {"base": (1, 1, 105), "solar": (0, 2, None)}
    out = closing(capsys, town, ["solar"])
    assert "solar leaves out 2 of 2 periods: 2 without prices." in out
    assert "0.00" not in out


def test_clearings_stored_without_prices_and_traders_settle_the_same(town):
    stored.clear(town, ["base", "solar"])
    sql = "FROM settlements ORDER BY ALL"
    before = query(town, sql).rows()
    added = {"dispatch": ["settled_price"], "branch_flows": ["rental"]}
    added |= dict.fromkeys(
        ("reserve_dispatch", "bid_dispatch"), ("settled_price", "settled_trader")
    )
    for part in (Part("base"), Part("solar")):
        with editing(town, DAY) as draft:
            draft.write(PAYMENT_BALANCE, PAYMENT_BALANCE.empty(), part)
            for name, columns in added.items():
                table = RESULT_TABLES[name]
                draft.write(table, draft.read(table, part).drop(columns), part)
        assert query(town, sql).rows() == before
    assert query(town, "FROM branch_rentals")["rental"].to_list() == [None] * 4
    assert query(town, BALANCE)["rentals"].to_list() == [None] * 2


def test_what_ifs_that_change_traders_remove_a_bid_and_add_a_battery(town):
    """With 80 MW less load the south is at $10 in period 1, and the battery charges 5 MW."""
    town.settings_file.write_text("""
        [perturbations.sold]
        sql = "UPDATE offers SET trader = 'One'; UPDATE bids SET trader = 'Pulp'"
        [perturbations.closed]
        remove_bids = ["smelter"]
        noise = true
        [perturbations.store]
        add_load = { node = "south", load_mw = [-80], periods = 1 }
        add_battery = { node = "south", power_mw = 5, capacity_mwh = 9, round_trip_efficiency = 1 }
    """)
    flags = ("--perturbation", "sold,closed,store", "--formats", "step", "--draws", 2)
    run = benmore("run", "--dates", DAY, *flags, "--workers", 1, "--dir", town.root)
    assert run.status == 0, run.err
    own = {"One": (1800, 15, 0), "Pulp": (0, 0, 400)}
    assert traders(town, "sold") == dict.fromkeys(PAID, (0, 0, 0)) | own
    battery = [traders(town, "store:-80", "energy_revenue", period)["battery"] for period in (1, 2)]
    assert battery == [(-25,), (100,)]
    out = words(run.out)
    assert f"closed {6300 / 180:.2f} {5500 / 160:.2f} -0.62 -800 -12.7" in out
    assert "perturbation Gas Water One battery\n" in out
    assert "Volatility under closed:noise" in out
    assert "closed:noise" not in query(town, "FROM settlements")["perturbation"]
    assert_views_agree_with_the_balance(town)


def assert_views_agree_with_the_balance(workspace):
    """The views add up the trades, nodes and branches. The balance comes from the solver."""
    sql = """
        SELECT perturbation, sum(rental / interval_minutes * seconds / 60)
        FROM branch_rentals
        JOIN clearing_weights
            USING (case_id, trading_date, trading_period, offer_format, perturbation, draw)
        JOIN cases USING (case_id, trading_date, trading_period)
        WHERE perturbation NOT LIKE '%noise'
        GROUP BY ALL"""
    views = {
        "rentals": sql,
        "load_cost": "SELECT perturbation, sum(load_cost) FROM load_costs GROUP BY ALL",
        "generator_revenue": "SELECT perturbation, sum(energy_revenue) FROM settlements GROUP BY 1",
    }
    balance = query(workspace, BALANCE)
    assert balance["gap"].abs().max() < 0.01
    for term, sql in views.items():
        expected = dict(balance["perturbation", term].rows())
        assert dict(query(workspace, sql).rows()) == approx(expected, abs=0.01)


def test_a_coupled_day_with_storage_balances(tmp_path):
    settings = "[perturbations.cold]\nscale_demand = 1.02"
    workspace = opened(tmp_path, EXAMPLES_DIR / "day-ahead", settings)
    result = benmore(
        "run",
        "--dates",
        "2030-03-15",
        "--perturbation",
        "cold",
        "--formats",
        "step",
        "--workers",
        1,
        "--dir",
        workspace.root,
    )
    assert result.status == 0, result.err
    assert_views_agree_with_the_balance(workspace)
    assert query(workspace, "SELECT sum(purchase_cost) FROM settlements").item() > 0


def test_a_real_period_of_two_cases_is_compared_like_for_like(shared_data, tmp_path):
    """`dear` takes the longer case alone, and so does its base. `all` takes both."""
    market = shared_data / "nz/stitched-day/Pricing_20250226.gdx"
    settings = """[perturbations]
        dear = { scale_offer_prices = 1.2 }
        all = { scale_offer_prices = 1.2, all_cases = true }"""
    workspace = opened(tmp_path, market, settings)
    day = workspace.dates()[0]
    stored.clear(workspace, ["base", "dear", "all"], [24], day=day)
    assert_views_agree_with_the_balance(workspace)

    def official(name):
        """What vSPD pays for energy and for reserve in the folder's first case, per hour."""
        nodes, islands = (
            pl.read_csv(shared_data / "nz" / name / file, infer_schema_length=None).filter(
                pl.col("DateTime") == pl.col("DateTime").min()
            )
            for file in ("NodeResults_TP.csv", "IslandResults_TP.csv")
        )
        reserve = (islands[f"{c}_Clear"] @ islands[f"{c} Price ($/MWh)"] for c in ("FIR", "SIR"))
        return np.array([nodes["Generation (MW)"] @ nodes["Price ($/MWh)"], sum(reserve)])

    long, short = official("prss-2025-02-26"), official("rtd-2025-02-26")
    sums = "sum(base_energy_revenue), sum(base_reserve_revenue)"
    found = answer(workspace, f"SELECT perturbation, {sums} FROM settlements GROUP BY ALL")
    assert found["base"] == approx((1500 * long + 300 * short) / 3600, rel=1e-5)
    assert found["all"] == found["base"]
    assert found["dear"] == approx(long / 2, rel=1e-5)

    # Once the shorter case has failed in base, nothing is set beside a part of base.
    with editing(workspace, day) as draft:
        runs = draft.read(CLEARING_RUNS, Part("base"))
        is_short = pl.col("interval_start").dt.minute() == 55
        status = pl.when(is_short).then(pl.lit("infeasible")).otherwise("status")
        draft.write(CLEARING_RUNS, runs.with_columns(status=status), Part("base"))
    sql = "SELECT DISTINCT perturbation, status, base_load_cost > 0 FROM load_costs"
    expected = {"base": ("failed", None), "all": ("no_base", None), "dear": ("priced", True)}
    assert answer(workspace, sql) == expected
    sql = "SELECT DISTINCT perturbation, base_price IS NULL FROM scenario_prices"
    assert answer(workspace, sql) == {"all": (True,), "dear": (False,)}
