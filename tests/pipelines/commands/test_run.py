"""`benmore run`, from files to tables, on markets whose prices can be worked on paper."""

import csv
import statistics

import dagster as dg
import numpy as np
import pytest
from benmore.assets.execution import case_steps, writer
from benmore.pipelines.automation.instance import open_instance
from benmore.pipelines.definitions import defs
from benmore.warehouse.schemas.tables import ALL_TABLES
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, rows, small_market
from scipy.stats import spearmanr

SETTINGS = "[perturbations.Cold]\nscale_demand = 1.5\n"


def run(market, workspace, *flags, status=0, workers=1):
    result = benmore("run", market, "--dir", workspace, "--workers", workers, *flags)
    assert result.status == status, result.err
    return result


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """Period 2 sits on the step from $10 to $50, so its draws fall on both sides."""
    folder = tmp_path_factory.mktemp("studied")
    market = small_market(folder / "market", loads=(80, 100))
    workspace = folder / "it's a=[1] workspace"
    workspace.mkdir()
    (workspace / "benmore.toml").write_text(SETTINGS)
    flags = ("--study", "volatility", "--perturbation", "Cold", "--draws", 12)
    return market, workspace, flags, run(market, workspace, *flags)


def draws(workspace, offer_format):
    """(demand, price) of period 2's draws, from the demand factors and the offer alone."""
    factors = rows(workspace, "FROM demand_draws WHERE perturbation='noise' AND trading_period=2")
    loads = sorted(100 * row["factor"] for row in factors)
    if offer_format == "pwl":
        return [(load, 10 + 0.2 * load) for load in loads]
    return [(load, 10 if load < 100 else 50) for load in loads]


@pytest.mark.parametrize("offer_format", ["step", "pwl"])
def test_volatility_is_that_of_the_draws(studied, offer_format):
    workspace = studied[1]
    loads, prices = zip(*draws(workspace, offer_format), strict=True)
    found = rows(workspace, "FROM price_volatility WHERE node = 'north' AND trading_period = 2")
    (row,) = (row for row in found if row["offer_format"] == offer_format)
    quantiles = np.quantile(prices, [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1])
    names = ["min", "p05", "p25", "median", "p75", "p95", "max"]
    expected = {
        "draws": 12,
        "mean_price": statistics.mean(prices),
        "sd_price": statistics.stdev(prices),
        "cv_price": statistics.stdev(prices) / statistics.mean(prices),
        "largest_jump": np.diff(prices).max(),
        "demand_rank_correlation": spearmanr(loads, prices).statistic,
        **{f"{name}_price": value for name, value in zip(names, quantiles, strict=True)},
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-3)


def test_a_flat_price_has_no_correlation(studied):
    sql = "FROM price_volatility WHERE trading_period = 1 AND offer_format = 'step'"
    found = {(r["sd_price"], r["demand_rank_correlation"]) for r in rows(studied[1], sql)}
    assert found == {(0, None)}


def test_formats_stand_side_by_side(studied):
    workspace = studied[1]
    step, pwl = np.array(draws(workspace, "step")), np.array(draws(workspace, "pwl"))
    (row,) = rows(workspace, "FROM volatility_comparison WHERE node='north' AND trading_period=2")
    revenue_shift = pwl.prod(axis=1).mean() - step.prod(axis=1).mean()
    assert row["mean_price_shift"] == pytest.approx((pwl - step)[:, 1].mean(), abs=1e-3)
    assert row["generator_revenue_shift"] == pytest.approx(revenue_shift, abs=0.1)
    assert row["node_revenue_shift"] == pytest.approx(revenue_shift, abs=0.1)


def test_a_perturbation_shows_its_change_from_base(studied):
    sql = """SELECT offer_format, price_change FROM price_changes
        WHERE perturbation = 'Cold' AND node = 'south' AND trading_period = 1"""
    changes = {row["offer_format"]: row["price_change"] for row in rows(studied[1], sql)}
    assert changes == pytest.approx({"step": 40, "pwl": 8}, abs=1e-3)


def test_results_go_to_standard_output_and_progress_to_standard_error(studied):
    result = studied[3]
    assert "clearing" in result.err
    assert "revenue shift" in result.out
    assert "north" in result.out
    assert "south" not in result.out


def test_every_table_can_be_queried_and_has_its_columns_and_comments(studied):
    sql = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal"
    found = [tuple(row.values()) for row in rows(studied[1], sql + " ORDER BY 1, column_index")]
    tables = sorted(ALL_TABLES, key=lambda table: table.name)
    assert found == [(t.name, c.name, c.description) for t in tables for c in t.columns]
    assert rows(studied[1], "FROM storage_levels") == []


def test_the_runs_show_in_dagster_with_their_metadata(studied):
    with open_instance(Workspace.at(studied[1])) as instance:
        assert {run.status for run in instance.get_runs()} == {dg.DagsterRunStatus.SUCCESS}
        records = instance.fetch_materializations(dg.AssetKey("nodal_prices"), limit=99).records
    metadata = {record.partition_key: record.asset_materialization.metadata for record in records}
    assert set(metadata) == {
        f"2030-01-01-TP0{period}|{name}" for period in (1, 2) for name in ("base", "noise", "Cold")
    }
    noise = metadata["2030-01-01-TP02|noise"]
    assert noise["dagster/row_count"].value == 12 * 2 * 2
    for offer_format in ("step", "pwl"):
        prices = [price for _, price in draws(studied[1], offer_format)]
        spread = noise[f"{offer_format}_price_sd"].value
        assert spread == pytest.approx(statistics.stdev(prices), abs=1e-3)
    cold = {name: each.value for name, each in metadata["2030-01-01-TP01|Cold"].items()}
    assert cold.pop("solve_seconds") > 0
    assert cold == {
        "dagster/row_count": 4,
        "violation_mw": 0,
        "reference_price": 50,
        "node": "north",
    }


def test_definitions_load_and_describe_each_asset():
    dg.Definitions.validate_loadable(defs)
    assert all(spec.description for spec in defs.resolve_all_asset_specs())


def test_results_do_not_depend_on_the_number_of_workers(studied, tmp_path):
    market, workspace, flags, _ = studied
    (tmp_path / "benmore.toml").write_text(SETTINGS)
    run(market, tmp_path, *flags, workers=2)
    for table in ("nodal_prices", "dispatch", "demand_draws", "pwl_offers", "period_prices"):
        assert rows(tmp_path, f"FROM {table}") == rows(workspace, f"FROM {table}")


def test_results_stored_in_small_batches_are_those_stored_at_once(tmp_path, monkeypatch):
    market = small_market(tmp_path / "market", loads=range(95, 105))
    flags = "--study", "volatility", "--draws", 3
    run(market, tmp_path / "whole", *flags)
    sizes, store = [], writer.store
    monkeypatch.setattr(writer, "store", lambda *a: sizes.append(len(a[2])) or store(*a))
    monkeypatch.setattr(writer, "STORE_MB", 0.01)
    run(market, tmp_path / "batched", *flags)
    assert len(sizes) > 2
    assert sum(sizes) == 10 * 2 * 2
    for table in ("nodal_prices", "demand_draws", "price_volatility", "period_prices"):
        sql = f"FROM {table} ORDER BY ALL"
        assert rows(tmp_path / "batched", sql) == rows(tmp_path / "whole", sql)


def test_explanations_that_wait_compressed_are_stored_whole(tmp_path, monkeypatch):
    market = small_market(tmp_path / "market", loads=[95, 105])
    run(market, tmp_path / "plain", "--study", "explain")
    monkeypatch.setattr(writer, "PACK_MB", 0)
    run(market, tmp_path / "packed", "--study", "explain")
    for table in ("lmp_decomposition", "price_bonding_factors", "price_ranges"):
        found = rows(tmp_path / "packed", sql := f"FROM {table} ORDER BY ALL")
        assert found and found == rows(tmp_path / "plain", sql)


def test_a_block_of_periods_waits_for_its_slowest_task(tmp_path, monkeypatch):
    stored, answers = [], case_steps._answers

    def out_of_turn(*arguments):
        done = list(answers(*arguments))
        return [done[number] for number in (0, 1, 2, 4, 3, 5)]

    def store(workspace, day, entries, frames, store=writer.store):
        stored.append(sorted(entries["trading_period"]))
        return store(workspace, day, entries, frames)

    monkeypatch.setattr(case_steps, "_answers", out_of_turn)
    monkeypatch.setattr(writer, "store", store)
    monkeypatch.setattr(writer, "STORE_MB", 0)
    monkeypatch.setattr(writer, "STORE_SECONDS", float("inf"))
    run(small_market(tmp_path / "market", loads=range(95, 101)), tmp_path, "--study", "replay")
    assert stored == [[1, 2, 3, 4], [5, 6]]


def test_days_of_46_and_50_periods_keep_every_period(tmp_path):
    days = {"2025-04-06": 50, "2025-09-28": 46}
    for day, count in days.items():
        loads = [80] * (count - 1) + [120]
        small_market(tmp_path / "in" / day, loads, trading_date=day, time_zone="Pacific/Auckland")
    run(tmp_path / "in", tmp_path / "w", "--study", "replay", "--periods", "4-8,45-50")
    sql = "SELECT * FROM period_prices WHERE node = 'south'"
    found = {
        (r["trading_date"], r["trading_period"]): r["price"] for r in rows(tmp_path / "w", sql)
    }
    assert found == pytest.approx(
        {
            (day, period): 50 if period == count else 10
            for day, count in days.items()
            for period in (*range(4, 9), *range(45, count + 1))
        }
    )


def test_a_coupled_day_fills_the_same_tables(tmp_path):
    """60 MWh of $10 energy leaves the $50 unit marginal in both hours."""
    market = small_market(tmp_path / "market", loads=(40, 60), interval_minutes=60)
    offers = "offer,node,quantity_mw,price\nhydro,north,100,10\ngas,south,100,50\n"
    (market / "offers.csv").write_text(offers)
    (market / "energy_limits.csv").write_text("offer,max_mwh\nhydro,60\n")
    run(market, tmp_path / "w", "--perturbation", "ladder", "--formats", "step", "--periods", 2)
    assert [r["price"] for r in rows(tmp_path / "w", "FROM period_prices")] == pytest.approx(
        [50] * 4
    )
    assert {row["draws"] for row in rows(tmp_path / "w", "FROM price_volatility")} == {14}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--study", "volatilty"], "did you mean 'volatility'"),
        (["--perturbation", "cold"], "did you mean 'Cold'"),
        (["--formats", "step,linear"], "'linear'"),
        (["--periods", "9-3"], "--periods 9-3"),
        (["--periods", "30"], "periods 1 to 2"),
        (["--network", "hvdc"], "'dc' or 'ac'"),
        (["--draws", "0"], "--draws"),
        (["absent.gdx"], "absent.gdx: no such file"),
    ],
)
def test_bad_usage_is_named_and_stores_nothing(studied, tmp_path, flags, cause):
    before = sorted(studied[1].glob("days/2*/*/*"))
    market = small_market(tmp_path / "market", trading_date="2031-01-01")
    assert cause in run(market, studied[1], *flags, status=2).err
    assert sorted(studied[1].glob("days/2*/*/*")) == before


def test_one_bad_file_keeps_the_good_ones_out_too(studied, tmp_path):
    good = small_market(tmp_path / "a", trading_date="2031-01-01")
    (tmp_path / "b.gdx").write_text("not a GDX file")
    assert "b.gdx" in run(good, studied[1], tmp_path / "b.gdx", status=2).err
    assert rows(studied[1], "SELECT DISTINCT source FROM case_weights") == [{"source": "market"}]


def official_prices(folder):
    with next(folder.glob("*NodeResults_TP.csv")).open() as stream:
        return list(csv.DictReader(stream))


def test_a_daily_file_weighs_the_official_prices_of_its_cases(shared_data, tmp_path):
    """The stitched day holds two forecast cases and one dispatch, which is also run on its own."""
    parts = [shared_data / "nz" / name for name in ("prss-2025-02-26", "rtd-2025-02-26")]
    result = run(shared_data / "nz/stitched-day", tmp_path, parts[1], "--study", "replay")
    assert "warning" not in result.err
    assert len(rows(tmp_path, "FROM clearing_runs")) == 3

    weights = {
        ("26-FEB-2025 11:30", 0): (24, 1500 / 1800),
        ("26-FEB-2025 11:55", 1): (24, 300 / 1800),
        ("26-FEB-2025 12:00", 0): (25, 1),
    }
    expected = {}
    for part, folder in enumerate(parts):
        for row in official_prices(folder):
            period, weight = weights.get((row["DateTime"].upper(), part), (None, 0))
            if period and (float(row["Load (MW)"]) or float(row["Generation (MW)"])):
                expected.setdefault((period, row["Node"]), []).append(
                    weight * float(row["Price ($/MWh)"])
                )
    expected = {key: sum(v) for key, v in expected.items() if len(v) == 1 + (key[0] == 24)}
    (stitched,) = (path.name for path in (shared_data / "nz/stitched-day").glob("*.gdx"))
    found = {
        (row["trading_period"], row["node"]): row["price"]
        for row in rows(tmp_path, "FROM period_prices")
        if row["source"] == stitched
    }
    assert len(expected) > 400
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.01)
