"""The 95% intervals of volatility, on a synthetic market whose answer is known.

One unit offers 100 MW at $10 and 100 MW at $50. Its step price jumps at 100 MW, and its PWL price
is 10 + 0.2 × load. Demand is log-normal, so both have known means and variances.
"""

from datetime import timedelta

import duckdb
import numpy as np
import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.perturbations import Noise
from benmore.warehouse.store.sql_files import read_sql
from made import DAY, generators, made_market
from paper import buses, demand
from scipy import stats

SIGMA, SEEDS = 0.025, 200


def drawn(load, seed, day=DAY, period=1, **noise):
    """The prices of one period's draws, by offer format."""
    loads = load * np.concatenate([*Noise(seed=seed, **noise).factors(day, period, 1).values()])
    return {"step": np.where(loads > 100, 50.0, 10.0), "pwl": 10 + 0.2 * loads}


def truth(loads):
    """The ratio of pooled standard deviations, and the mean shift."""
    loads = np.array(loads)
    jumps = stats.norm.sf(np.log(100 / loads) / SIGMA)
    mean, variance = stats.lognorm.stats(SIGMA, scale=loads)
    ratio = np.sqrt(np.mean(0.2**2 * variance) / np.mean(40**2 * jumps * (1 - jumps)))
    return ratio, np.mean(0.2 * mean - 40 * jumps)


def database(prices, seconds=lambda period: 1800.0):
    """The views over `prices`, which are by node, date and period, and then by offer format."""
    rows = pl.DataFrame(
        [
            (node, day, period, offer_format, own.tolist(), list(range(1, len(own) + 1)))
            for (node, day, period), formats in prices.items()
            for offer_format, own in formats.items()
        ],
        schema=["node", "trading_date", "trading_period", "offer_format", "price", "draw"],
        orient="row",
    ).with_columns(case_id=pl.lit("c"), perturbation=pl.lit("noise"), on_penalty=False)
    rows = rows.explode("price", "draw")
    weights = rows.drop("node", "price").unique()
    weights = weights.with_columns(
        source=pl.col("trading_date").cast(pl.String),
        seconds=pl.Series(map(seconds, weights["trading_period"])),
    )
    db = duckdb.connect()
    db.register("nodal_prices", rows)
    db.register("clearing_weights", weights)
    db.register("case_weights", weights)
    db.register("volatility_pairs", db.sql(read_sql("volatility_pairs")).pl())
    for view in ("volatility_ranges", "volatility_verdicts"):
        db.sql(read_sql(view)).create_view(view)
    return db


def coverage(rows, loads):
    ratio, shift = truth(loads)
    assert len(rows) == SEEDS
    return rows.select(
        ratio=(pl.col("sd_ratio_low") < ratio) & (pl.col("sd_ratio_high").fill_null(9e9) > ratio),
        shift=(pl.col("mean_shift_low") < shift) & (pl.col("mean_shift_high") > shift),
    ).mean()


def test_the_prices_here_are_those_that_the_market_clears_at():
    market = made_market(
        buses=buses("a"), demand=demand(a=99), **generators(hydro=("a", [(100, 10), (100, 50)]))
    )
    for offer_format, expected in drawn(99, seed=3).items():
        found = clear(market, [Noise(seed=3)], offer_format)["nodal_prices"].sort("draw")
        assert found["price"].to_list() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("load", [100, 98, 96, 95])
def test_a_periods_interval_holds_the_true_ratio(load):
    """At 95 MW the price jumps in one draw of 50, so nearly half of the seeds never see it."""
    db = database({(str(seed), DAY, 1): drawn(load, seed) for seed in range(SEEDS)})
    verdicts = db.sql("FROM volatility_verdicts ORDER BY node").pl()
    held = coverage(verdicts, [load])
    assert 0.9 <= held["ratio"].item() < 1
    if load > 96:
        assert 0.9 <= held["shift"].item() < 1
    pairs = db.sql("FROM volatility_pairs ORDER BY node").pl()
    for end in ("sd_ratio_low", "sd_ratio_high"):
        assert verdicts[end].to_numpy() == pytest.approx(pairs[end].to_numpy(), 1e-4, nan_ok=True)


def test_the_interval_of_a_range_of_dates_holds_the_true_ratio():
    loads = {(DAY + timedelta(d), p): 96 + d + 2 * p for d in (0, 1) for p in (1, 2)}
    prices = {
        (str(seed), *when): drawn(load, seed, *when)
        for seed in range(SEEDS)
        for when, load in loads.items()
    }
    rows = database(prices).sql("FROM volatility_ranges WHERE first_date < last_date").pl()
    assert set(rows["periods"]) == {4}
    assert all(0.9 <= held < 1 for held in coverage(rows, list(loads.values())).row(0))


def test_the_intervals_are_the_jackknifes_and_students():
    step, pwl = (prices := drawn(100, seed=0, draws=12)).values()
    row = database({("a", DAY, 1): prices}).sql("FROM volatility_verdicts").pl().row(0, named=True)
    dropped = [np.log(np.delete(pwl, i).std() / np.delete(step, i).std()) for i in range(12)]
    margin = stats.t.ppf(0.975, 11) * np.sqrt(11 * np.var(dropped))
    expected = pwl.std() / step.std() * np.exp([-margin, margin])
    assert [row["sd_ratio_low"], row["sd_ratio_high"]] == pytest.approx(expected, rel=1e-4)
    expected = stats.ttest_rel(pwl, step).confidence_interval()
    assert (row["mean_shift_low"], row["mean_shift_high"]) == pytest.approx(expected, rel=1e-4)


def test_a_verdict_counts_the_periods_and_weighs_them_by_their_seconds():
    z = np.random.default_rng(0).standard_normal(40)
    z = (z - z.mean()) / z.std(ddof=1)
    periods = {1: (10 * z, 2 * z + 1), 2: (3 * z, 4 * z + 1), 3: (z, z), 4: (z[:4], 900 * z[:4])}
    prices = {("a", DAY, p): {"step": step, "pwl": pwl} for p, (step, pwl) in periods.items()}
    db = database(prices, seconds=lambda period: 600.0 if period == 1 else 1200.0)
    row = db.sql("FROM volatility_verdicts").pl().row(0, named=True)
    assert [row[name] for name in ("periods", "steadier", "less_steady", "undecided")] == [
        4,
        1,
        1,
        2,
    ]
    assert row["sd_ratio"] == pytest.approx(np.sqrt((4 + 2 * 16 + 2) / (100 + 2 * 9 + 2)))
    assert row["mean_price_shift"] == pytest.approx(3 / 5)
