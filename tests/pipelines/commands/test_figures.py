"""Every place that shows a figure weighs cases by their seconds, and leaves penalty prices out."""

import re
import statistics
from datetime import date

import polars as pl
import pytest
import stored
from benmore.assets.execution.figures import clearing_figures, summary_figures
from benmore.assets.execution.partitions import Partition
from benmore.models.tables.results import CLEARING_RUNS, NODAL_PRICES, RESERVE_PRICES
from benmore.models.tables.violations import VIOLATIONS
from benmore.pipelines.commands.printing.closing import Selection, show_clearing
from benmore.warehouse.schemas.summary_tables import PERIOD_PRICES, PRICE_VOLATILITY
from benmore.warehouse.store.days import editing, parts_of, reading
from benmore.warehouse.store.query import query
from benmore.warehouse.store.summaries import summarize
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, small_market
from reported import days_in, pick, write
from stored import DAY

BOTH = ["step", "pwl"]


def new_workspace(folder, *markets, settings=""):
    workspace = Workspace.at(folder / "w").open(create=True)
    (workspace.root / "benmore.toml").write_text(settings)
    stored.load(workspace, *markets)
    return workspace


def closing(capsys, workspace, sources, perturbations, dates=(DAY,), periods=()):
    show_clearing(workspace, Selection(list(dates), sources, list(periods), perturbations, BOTH))
    return re.sub(" +", " ", capsys.readouterr().out)


def loads(workspace, period, mw, day=DAY):
    sql = "FROM demand_draws WHERE perturbation = 'noise' AND trading_period = $period"
    return [mw * factor for factor in query(workspace, sql, [day], period=period)["factor"]]


@pytest.fixture
def short(tmp_path):
    """200 MW are offered. Period 2 is short in a few draws, and period 3 in every clearing."""
    market = small_market(tmp_path / "town", loads=(100, 196, 230))
    workspace = new_workspace(tmp_path, market, settings="[perturbations.cold]\nscale_demand = 1.1")
    stored.clear(workspace, ("base", "noise", "cold"), (1, 2, 3), formats=BOTH, draws=12)
    return workspace


def test_penalty_prices_are_counted_and_left_out_everywhere(short, capsys, caplog):
    prices = [10 + mw / 5 for mw in loads(short, 2, 196) if mw < 200]
    broken, mean, sd = 12 - len(prices), statistics.mean(prices), statistics.stdev(prices)
    assert 0 < broken < 7
    own = "WHERE node = 'north' AND offer_format = 'pwl' AND trading_period = 2"
    row = query(short, f"FROM price_volatility {own}").row(0, named=True)
    counts = [row[f"{kind}draws"] for kind in ("", "penalty_", "failed_", "scarcity_")]
    assert counts == [12, broken, 0, 0]
    assert [row["market_mean_price"], row["market_sd_price"]] == pytest.approx([mean, sd], abs=1e-4)
    assert row["largest_jump"] < 2 < 100_000 < row["sd_price"]
    row = query(short, f"FROM volatility_comparison {own}").row(0, named=True)
    assert [row["mean_price_shift"], row["sd_price"]] == pytest.approx([mean - 50, sd], abs=1e-4)
    assert abs(row["generator_revenue_shift"]) < 2 * 200

    sql = "SELECT perturbation, penalty_periods, price FROM island_prices WHERE offer_format='step'"
    assert sorted(query(short, sql).rows()) == [
        ("base", 1, pytest.approx((10 * 100 + 50 * 196) / 296)),
        ("cold", 2, 50),
    ]
    sql = (
        "SELECT DISTINCT trading_period FROM price_changes WHERE perturbation='cold' AND on_penalty"
    )
    assert sorted(query(short, sql).rows()) == [(2,), (3,)]

    text = closing(capsys, short, ["town"], ["base", "noise", "cold"])
    assert "north step 3 3 1 30.00 10.00 50.00" in text
    assert "north cold step 2 10.00 50.00 40.00" in text
    first = [10 + mw / 5 for mw in loads(short, 1, 100)]
    both = (statistics.mean(first) + mean) / 2, (statistics.stdev(first) + sd) / 2
    assert f"north pwl {12 + broken} {both[0]:.2f} {both[1]:.2f}" in text
    assert f"in {2 * (12 + broken)} of 72 clearings under noise" in caplog.text

    with reading(short, DAY) as day:
        figures = clearing_figures(day, parts_of(day.read(CLEARING_RUNS)))
        summaries = summary_figures(day, DAY)
    noise = figures[Partition(DAY, 2, "noise")]
    assert (noise["on_penalty"], noise["pwl_price_sd"]) == (2 * broken, pytest.approx(sd, abs=1e-3))
    assert "reference_price" not in figures[Partition(DAY, 3, "base")]
    assert summaries[PERIOD_PRICES]["reference_price"] == 30
    verdict = query(short, "FROM volatility_verdicts WHERE node = 'north'").row(0, named=True)
    assert summaries[PRICE_VOLATILITY]["pwl_sd_ratio_high"] == round(verdict["sd_ratio_high"], 4)

    (report,) = days_in(write(short.root))
    key = {"node": "north", "format": "pwl", "period": 2}
    assert pick(report["volatility"], "sd", "penalty_draws", **key) == [(round(sd, 2), broken)]
    ((drawn,),) = pick(report["draw_prices"], "prices", **key)
    assert drawn.count(None) == broken
    key["period"] = None
    assert pick(report["verdicts"], "sd_ratio", **key) == [(round(verdict["sd_ratio"], 2),)]


def test_a_released_clearing_is_suspect_only_if_it_breaks_a_limit(short, capsys, caplog):
    with editing(short, DAY) as draft:
        parts = parts_of(draft.read(CLEARING_RUNS))
        for part in parts:
            draft.write(VIOLATIONS, VIOLATIONS.empty(), part)
            for table in (CLEARING_RUNS, NODAL_PRICES, RESERVE_PRICES):
                rows = draft.read(table, part).drop("on_penalty", "binding_ramps", strict=False)
                draft.write(table, rows, part)
        summarize(draft, parts)
    sql = "SELECT on_penalty FROM period_prices WHERE node = 'north' ORDER BY trading_period"
    assert query(short, sql).rows() == [(False,), (False,), (True,)]
    assert query(short, "SELECT max(market_mean_price) FROM price_volatility").item() == 50
    text = closing(capsys, short, ["town"], ["base", "noise"])
    assert "north step 3 3 1 30.00 10.00 50.00" in text
    assert "Whether ramp limits bind under noise is unknown in the 72 clearings" in text
    assert "An earlier release stored 2 of those clearings" in caplog.text


def test_sources_that_share_a_period_are_kept_apart(tmp_path, capsys):
    markets = small_market(tmp_path / "cheap"), small_market(tmp_path / "dear", dear=90)
    workspace = new_workspace(tmp_path, *markets)
    stored.clear(workspace)
    text = closing(capsys, workspace, ["cheap", "dear"], ["base"])
    assert "cheap north step 2 2 30.00 10.00 50.00" in text
    assert "dear north step 2 2 50.00 10.00 90.00" in text


def test_the_command_and_the_view_pool_a_range_of_dates(tmp_path):
    days = {date(2030, 1, 1): 100, date(2030, 1, 2): 101, date(2030, 1, 3): 99}
    markets = [small_market(tmp_path / str(d), [mw], trading_date=d) for d, mw in days.items()]
    workspace = new_workspace(tmp_path, *markets)
    flags = ("--study", "volatility", "--draws", 12, "--workers", 1, "--dir", workspace.root)
    result = benmore("run", "--dates", "2030-01-02..2030-01-03", *flags)
    assert result.status == 0, result.err
    drawn = [loads(workspace, 1, days[day], day) for day in list(days)[1:]]
    step = sum(statistics.variance([50 if mw > 100 else 10 for mw in own]) for own in drawn)
    ratio = (sum(statistics.variance(own) for own in drawn) / 25 / step) ** 0.5
    row = query(
        workspace,
        "FROM volatility_ranges WHERE node = 'north' "
        "AND first_date = '2030-01-02' AND last_date = '2030-01-03'",
    ).row(0, named=True)
    assert row["sd_ratio"] == pytest.approx(ratio, rel=1e-4)
    shift = "{mean_price_shift:.2f} {mean_shift_low:.2f} to {mean_shift_high:.2f}".format_map(row)
    line = rf"north pwl 2 2 0 0 {ratio:.2f} \S+ to \S+ {shift} steadier"
    assert re.search(line, re.sub(" +", " ", result.out))


def test_a_period_of_two_real_cases_is_weighted_by_their_seconds(shared_data, tmp_path):
    path = shared_data / "nz/stitched-day/Pricing_20250226.gdx"
    result = benmore("run", path, "--study", "replay", "--periods", 24, "--dir", tmp_path)
    assert re.search(r"BEN2201 +step +1 +2 +302.61 +302.61 +302.61", result.out)
    workspace = Workspace.at(tmp_path)
    rows = query(
        workspace,
        "FROM nodal_prices JOIN case_weights USING (case_id, trading_date, trading_period)",
    )
    share = pl.col("seconds") / 1800
    nodes = rows.group_by("island", "node").agg((pl.col("price", "load_mw") * share).sum())
    price = (pl.col("price") * pl.col("load_mw")).sum() / pl.col("load_mw").sum()
    expected = nodes.filter(pl.col("load_mw") > 0).group_by("island").agg(price)
    found = query(workspace, "SELECT island, price FROM island_prices")
    assert dict(found.rows()) == pytest.approx(dict(expected.rows()))


def test_one_violating_draw_of_a_real_case_leaves_the_deviation_alone(shared_data, tmp_path):
    (tmp_path / "benmore.toml").write_text("noise.sigma = 0.06")
    path = shared_data / "nz/fp-2017-02-13/No_NMIR_TP20.gdx"
    result = benmore("run", path, "--study", "volatility", "--formats", "step", "--dir", tmp_path)
    assert "prices rest on penalties in 1 of 40 clearings under noise" in result.err
    sql = "SELECT sd_price, market_sd_price FROM price_volatility WHERE node = 'BEN2201'"
    assert query(Workspace.at(tmp_path), sql).row(0) == pytest.approx((65_147, 64), abs=0.5)
