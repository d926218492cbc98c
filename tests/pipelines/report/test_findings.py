"""The findings and the figures across dates, on paper and against the views of the warehouse."""

import shutil
from datetime import date

import polars as pl
import pytest
from benmore.models.tables.results import CLEARING_RUNS, DISPATCH
from benmore.pipelines import report
from benmore.pipelines.report.across import record
from benmore.pipelines.report.across.words import amount, listed, signed
from benmore.warehouse.readers.published.final_prices import read_final_prices
from benmore.warehouse.store.days import Part, editing
from benmore.warehouse.store.published_prices import store_prices
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, rows, small_market
from reported import LOADS, days_in, pages_in, pick, run_three_dates, spans_in, write

QUICK = ("--study", "replay", "--workers", 1)


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    return run_three_dates(tmp_path_factory.mktemp("three"))


@pytest.fixture(scope="module")
def span(three):
    return pages_in(write(three))[0]


@pytest.fixture
def own(three, tmp_path):
    return shutil.copytree(three, tmp_path / "own")


def said(page):
    return [" ".join(finding["sentences"]) for finding in page["findings"]]


def test_the_findings_are_those_worked_on_paper(span):
    """Without the short period, 300 MW pay 10 and 380 MW pay 70, each for twelve hours."""
    assert span["dates"] == list(LOADS)
    assert said(span) == [
        "Over 5 trading periods under step offers, the load-weighted price was 43.53 $/MWh. "
        "The median period had 10.00. The lowest was 10.00, in period 1 of 2030-01-30, and the "
        "highest 70.00, in period 2 of 2030-01-31. "
        "One transmission limit bound: line, in 2 periods.",
        "Over 5 periods under step offers, dearer raises the load-weighted price from 43.53 to "
        "47.88 $/MWh. Consumers pay $35,520 more. Among traders, Water gains most ($7,200).",
    ]


def test_a_missing_date_and_a_penalty_are_cautions(span):
    missing, broken, what_if = span["cautions"]
    assert missing.startswith("There are no results for 1 of the 4 dates: 2030-02-01.")
    assert broken.startswith("In 2 clearings on 2030-02-02, some prices rest on the penalty")
    assert "falls short by 150 MW in period 2 of 2030-02-02" in broken
    assert what_if == "The what-if dearer leaves out 1 of 6 periods: 1 on penalties."
    assert span["assurances"] == ["These prices have not been compared with published ones."]


def test_limits_traders_and_series_are_those_worked_on_paper(span):
    columns = ("name", "periods", "hours", "shadow_price", "rental")
    assert pick(span["limits"], *columns) == [("line", 2, 24, 60, 60 * 150 * 24)]
    assert pick(span["limit_times"], "at", "hours") == [("2030-01-30", 12), ("2030-01-31", 12)]
    assert pick(span["traders"], "trader", "base_revenue", "gain", perturbation="dearer") == [
        ("Water", 600 * 10 * 12, 600 * 12),
        ("Flame", 80 * 70 * 12, 80 * 7 * 12),
    ]
    south = {"location": "south", "perturbation": "dearer"}
    low, high = (11, 10, False), (77, 70, False)
    figures = pick(span["series"], "price", "base_price", "on_penalty", **south)
    assert figures == [low, high, low, high, low, (None, None, True)]


def test_a_day_has_only_its_own_findings(three):
    day = next(day for day in days_in(write(three)) if day["date"] == "2030-01-30")
    assert "price was 48.57 $/MWh" in said(day)[0]  # (100 × 10 + 180 × 70) / 280
    assert day["cautions"] == []
    assert day["assurances"][0].startswith("All 4 clearings succeeded")


def test_the_figures_do_not_depend_on_how_many_dates_are_read_at_once(three, span, monkeypatch):
    monkeypatch.setattr(record, "_DATES_AT_ONCE", 1)
    assert pages_in(write(three))[0] == span


def test_what_ifs_lose_their_series_before_the_file_grows_too_large(three, span, monkeypatch):
    monkeypatch.setattr(report, "room_for_data", lambda: 3000)
    (small,) = spans_in(write(three))
    assert (small["not_charted"], small["findings"]) == ("dearer", span["findings"])
    assert set(pick(small["series"], "perturbation")) == {("base",)}


def test_trades_stored_without_their_prices_are_settled_alike(own, span):
    with editing(Workspace.at(own), date(2030, 1, 31)) as draft:
        for part in (Part("base"), Part("dearer")):
            for table, column in ((DISPATCH, "settled_price"), (CLEARING_RUNS, "penalty_cost")):
                blank = pl.lit(None, pl.Float64).alias(column)
                draft.write(table, draft.read(table, part).with_columns(blank), part)
    assert spans_in(write(own))[0]["traders"] == span["traders"]


def test_an_edited_what_if_and_a_damaged_date_are_cautions(own):
    (own / "benmore.toml").write_text("[perturbations.dearer]\nscale_offer_prices = 1.2\n")
    (own / "days" / "2030-01-31" / "nodal_prices" / "base.0.parquet").write_bytes(b"")
    (span,) = spans_in(write(own))
    assert span["cautions"][1].startswith("A damaged file leaves out 2030-01-31.")
    edited = "The what-if dearer has been edited since it was run across the 2 dates. Run it again."
    assert edited in span["cautions"]


@pytest.mark.parametrize("published", [70, 71.5])
def test_published_prices_are_compared(own, tmp_path, published):
    file = tmp_path / "20300130_FinalEnergyPrices.csv"
    file.write_text(
        "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour\n"
        f"2030-01-30,1,south,10.01\n2030-01-30,2,south,{published}\n"
    )
    prices = read_final_prices(file).with_columns(pl.col("node").str.to_lowercase())
    store_prices(Workspace.at(own), prices)
    (span,) = spans_in(write(own))
    *others, unchecked = span["cautions"]
    assert unchecked.startswith("The prices of 2030-01-31 and 2030-02-02 have not been compared")
    if published == 70:
        assert span["assurances"][0].startswith("All 2 prices that were compared are within a cent")
    else:
        assert span["assurances"] == []
        assert others[-1].startswith("1 of 2 prices on 2030-01-30 are more than a cent from")
        assert "south in period 2 of 2030-01-30 has 70.00 against 71.50" in others[-1]


def test_other_grids_currencies_and_forecasts_are_not_averaged_in(tmp_path):
    days = {"a": 1, "b": 2, "euro": 3, "NRSL_1": 4, "NRSL_2": 5, "grid": 6}
    for name, day in days.items():
        terms = {"trading_date": f"2030-01-0{day}", "currency": "€" if name == "euro" else "$"}
        small_market(tmp_path / "m" / name, **terms)
    small_market(tmp_path / "m" / "old", trading_date="2029-01-01")
    for file in (tmp_path / "m" / "grid").iterdir():
        file.write_text(file.read_text().replace("south", "east"))
    assert benmore("run", tmp_path / "m", *QUICK, "--dir", tmp_path / "w").status == 0
    forecasts, final = spans_in(write(tmp_path / "w"))
    assert (forecasts["sources"], final["sources"]) == (["NRSL_1", "NRSL_2"], ["a", "b"])
    assert forecasts["assurances"][-1].endswith("NRSL cases, and are not final prices.")
    assert final["passed_over"] == "2029-01-01 old"
    assert final["cautions"][0].startswith("The data cover only part of 2 dates: 2030-01-01 (1 of")


def test_the_verdicts_are_those_of_the_views(tmp_path):
    for when, loads in (("2030-01-31", (99, 102)), ("2030-05-01", (101, 150))):
        small_market(tmp_path / "m" / when, loads, trading_date=when, interval_minutes=60)
    flags = ("--study", "volatility", "--draws", 12, "--workers", 1, "--dir", tmp_path / "w")
    assert benmore("run", tmp_path / "m", *flags).status == 0
    (span,) = spans_in(write(tmp_path / "w"))
    first, last, both = rows(
        tmp_path / "w", "FROM volatility_ranges WHERE node = 'north' ORDER BY source"
    )
    figures = "{sd_ratio:.2f} times that under step offers (95% interval {sd_ratio_low:.2f} to "
    assert said(span)[1].startswith(
        "At north, with all periods pooled, PWL offers make the price steadier."
    )
    assert (figures + "{sd_ratio_high:.2f})").format(**both) in said(span)[1]
    assert f"{both['steadier']} of the 4 periods are steadier" in said(span)[1]
    columns = ("periods", "steadier", "less_steady", "sd_ratio", "sd_ratio_high", "mean_shift_low")
    months = pick(span["grouped_verdicts"], "group", *columns, by="month", node="north")
    assert months == [
        (month, *(round(row[name], 2) for name in columns))
        for month, row in (("2030-01", first), ("2030-05", last))
    ]
    hours = pick(span["grouped_verdicts"], "group", "periods", by="hour", node="north")
    assert hours == [("00:00", 2), ("01:00", 2)]


def test_a_real_days_figures_are_those_of_the_views(shared_data, tmp_path):
    """`cold` takes the main case of each period, and `dear` takes every case."""
    (tmp_path / "benmore.toml").write_text(
        "[perturbations.cold]\nscale_demand = 1.02\n"
        "[perturbations.dear]\nscale_offer_prices = 1.1\nall_cases = true\n"
    )
    flags = (*QUICK, "--perturbation", "cold", "--perturbation", "dear", "--dir", tmp_path)
    assert benmore("run", shared_data / "nz" / "stitched-day", *flags).status == 0
    (day,) = days_in(write(tmp_path))
    prices, what_ifs = said(day)
    for row in rows(tmp_path, "FROM island_prices WHERE perturbation = 'base'"):
        assert f"{row['price']:.2f} in {row['island']}" in prices
    for row in rows(
        tmp_path,
        "SELECT weighted_avg(price, load_mwh) AS own, weighted_avg(base_price, base_load_mwh) AS b "
        "FROM island_prices WHERE perturbation <> 'base' GROUP BY perturbation",
    ):
        assert f"from {row['b']:.2f} to {row['own']:.2f} $/MWh" in what_ifs
    costs = "SELECT sum(load_cost - base_load_cost) AS more FROM load_costs GROUP BY perturbation"
    for row in rows(tmp_path, f"FROM ({costs}) WHERE more <> 0"):
        assert f"Consumers pay ${row['more']:,.0f} more" in what_ifs
    assert day["main_cases_only"] == "cold"
    changes = rows(
        tmp_path,
        "SELECT price - base_price AS change FROM scenario_prices WHERE node = 'BEN2201' "
        "AND perturbation <> 'base' ORDER BY perturbation, trading_period",
    )
    held = [each for (each,) in pick(day["prices"], "change", node="BEN2201") if each is not None]
    assert held == pytest.approx([row["change"] for row in changes], abs=0.00051)
    gains = rows(
        tmp_path,
        "SELECT perturbation, trader, sum(energy_revenue + reserve_revenue - purchase_cost "
        "- base_energy_revenue - base_reserve_revenue + base_purchase_cost) AS gain "
        "FROM settlements GROUP BY ALL HAVING abs(gain) > 0.005",
    )
    held = {
        (row["perturbation"], row["trader"]): row["gain"] for row in day["traders"] if row["gain"]
    }
    wanted = {(row["perturbation"], row["trader"]): row["gain"] for row in gains}
    assert len(wanted) > 20
    assert held == pytest.approx(wanted, abs=0.0051)
    reserve = rows(
        tmp_path, "FROM period_reserve_prices ORDER BY island, reserve_class, trading_period"
    )
    held = [price for (price,) in pick(day["reserve_times"], "price")]
    assert held == pytest.approx([row["price"] for row in reserve], abs=0.0051)


def test_total_demand_takes_in_the_bids(shared_data, tmp_path):
    flags = ("--study", "volatility", "--periods", 24, "--draws", 2, "--workers", 1)
    real = shared_data / "nz" / "prss-2025-02-26"
    assert benmore("run", real, *flags, "--dir", tmp_path).status == 0
    (day,) = days_in(write(tmp_path))
    base = "perturbation = 'base' AND offer_format = 'step'"
    (run,) = rows(tmp_path, f"FROM clearing_runs WHERE {base}")
    (nodes,) = rows(tmp_path, f"SELECT sum(load_mw) AS mw FROM nodal_prices WHERE {base}")
    ((shown,),) = pick(day["draws"], "demand_mw", draw=0, format="step")
    assert shown == pytest.approx(nodes["mw"], abs=0.0051)
    assert shown > run["demand_mw"] + 800
    assert sum(mw for (mw,) in pick(day["balances"], "demand_mw")) == pytest.approx(shown, abs=0.02)
    assert not day["nodes"][0]["is_reference"], "the report opens on a node that has components"


def test_figures_are_worded_as_a_reader_would():
    assert [signed(value) for value in (-0.004, 1234.5, -2)] == ["0.00", "+1,234.50", "−2.00"]
    assert [amount(12_345_678, "$"), amount(-950.4, "NZD")] == ["$12.3 million", "950 NZD"]
    assert [listed("abcd"), listed("abcde")] == ["a, b, c and d", "a, b, c and 2 more"]
