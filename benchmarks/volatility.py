"""How often the 95% intervals hold the truth on a real case, and what Sobol draws save.

    .venv/bin/python benchmarks/volatility.py CASE.gdx [NODE]

The truth is a run of 4,000 random draws. Draws are independent, so each 40 of them are a run too.
"""

import sys

import duckdb
import polars as pl
from benmore.models.clearing import clear
from benmore.models.perturbations import Noise
from benmore.models.tables.spec import RUN_KEY
from benmore.pipelines import api
from benmore.warehouse.store.sql_files import read_sql

TRUTH, DRAWS, SOBOL_SEEDS = 4000, 40, 40
SHIFT = pl.col("mean_price") - pl.col("step_mean_price")
RATIO = pl.col("sd_price") / pl.col("step_sd_price")
FIGURES = {
    "step mean": pl.col("step_mean_price"),
    "step sd": pl.col("step_sd_price"),
    "pwl sd": pl.col("sd_price"),
    "shift": SHIFT,
}


def prices(market: api.Market, node: str, noises: list[Noise]) -> pl.DataFrame:
    cleared = (clear(market, noises, offer_format) for offer_format in ("step", "pwl"))
    return pl.concat(tables["nodal_prices"].filter(node=node) for tables in cleared)


def pairs(rows: pl.DataFrame, run: pl.Expr) -> pl.DataFrame:
    """A row of volatility_pairs for each `run`."""
    rows = rows.with_columns(case_id=run.cast(pl.String), perturbation=pl.lit("noise"))
    with duckdb.connect() as db:
        db.register("nodal_prices", rows)
        db.register("clearing_weights", rows.select(*RUN_KEY, "on_penalty", source=0, seconds=0))
        return db.sql(read_sql("volatility_pairs")).pl()


def error(runs: pl.DataFrame, truth: pl.DataFrame, figure: pl.Expr) -> float:
    """The root mean square."""
    return runs.select(((figure - truth.select(figure).item()) ** 2).mean().sqrt()).item()


def show_coverage(name: str, runs: pl.DataFrame, truth: pl.DataFrame) -> None:
    ratio, shift = truth.select(ratio=RATIO, shift=SHIFT).row(0)
    low, high = pl.col("sd_ratio_low"), pl.col("sd_ratio_high").fill_null(float("inf"))
    held = runs.select(
        ratio=((low <= ratio) & (ratio <= high)).sum(),
        shift=((SHIFT - shift).abs() <= pl.col("mean_shift_margin")).sum(),
        low=low.median(),
        high=high.median(),
    ).row(0)
    print(
        f"{name}: of {len(runs)} runs, {held[0]} hold the ratio of {ratio:.2f} and {held[1]} the "
        f"shift of {shift:.2f}; the ratio's median interval is {held[2]:.2f} to {held[3]:.2f}"
    )


def main(path: str, node: str = "BEN2201") -> None:
    market = api.read_market(path)
    drawn = prices(market, node, [Noise(draws=TRUTH)])
    truth, random = pairs(drawn, pl.lit(0)), pairs(drawn, (pl.col("draw") - 1) // DRAWS)
    show_coverage("random", random, truth)

    seeds = [Noise(str(seed), seed=seed, sampling="sobol") for seed in range(SOBOL_SEEDS)]
    drawn = prices(market, node, seeds)
    sobol = {
        count: pairs(drawn.filter(pl.col("draw") <= count), pl.col("perturbation"))
        for count in range(4, DRAWS + 1, 4)
    }
    show_coverage("sobol", sobol[DRAWS], truth)
    print("| Figure | Truth | Error, 40 random | Error, 40 Sobol | Sobol draws that match |")
    print("|---" * 5 + "|")
    for name, figure in FIGURES.items():
        target = error(random, truth, figure)
        errors = {count: error(runs, truth, figure) for count, runs in sobol.items()}
        enough = 4 + max((count for count in errors if errors[count] > target), default=0)
        print(
            f"| {name} | {truth.select(figure).item():.2f} | {target:.2f} | {errors[DRAWS]:.2f} "
            f"| {enough if enough <= DRAWS else f'over {DRAWS}'} |"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
