"""The sensitivity study: its cost on real days, and the 39-bus ranking under other load curves.

With no argument it does both; `speed` or `curves` does one.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl
from benmore.models.market import Market
from benmore.models.sensitivity.inputs import Options
from benmore.models.sensitivity.study import sensitivity
from benmore.warehouse.readers import EXAMPLES_DIR, read_market
from benmore.warehouse.settings import load_settings
from cold_lp import cold_lp_seconds, nrsl
from measure import NRSL

# Percent of the peak in each hour of a weekday, from the IEEE Reliability Test System of 1979.
CURVES = {
    "RTS winter": "67 63 60 59 59 60 74 86 95 96 96 95 95 95 93 94 99 100 100 96 91 83 73 63",
    "RTS summer": "64 60 58 56 56 58 64 76 87 95 99 100 99 100 100 97 96 96 93 92 92 93 87 72",
}


def speed() -> None:
    """A whole `benmore run` with one worker, so its CPU time includes reading and storing."""
    market, benmore = nrsl(), Path(sys.executable).with_name("benmore")
    unit = cold_lp_seconds(market)
    with tempfile.TemporaryDirectory() as folder:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        run = ["run", NRSL, "--study", "sensitivity", "--workers", "1", "--dir", folder]
        subprocess.run([benmore, *run], check=True, stdout=sys.stderr)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        scores = pl.read_parquet(Path(folder, "days", "*", "sensitivity_scores", "*.parquet"))
    unit, periods = (unit + cold_lp_seconds(market)) / 2, len(market["cases"])
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print("| Dates | Periods | Cells scored | CPU s | Peak MB | Cold LP, s | Cold LPs a period |")
    print("|---|---|---|---|---|---|---|")
    print(
        f"| {scores['trading_date'].n_unique()} | {periods} | {scores['mean_score'].count()} | "
        f"{seconds:.0f} | {after.ru_maxrss / 1024:.0f} | {unit:.2f} | "
        f"{seconds / periods / unit:.1f} |"
    )


def with_curve(market: Market, curve: str) -> Market:
    share = {hour: int(percent) / 100 for hour, percent in enumerate(curve.split(), 1)}
    load = pl.col("load_mw").max().over("node") * pl.col("trading_period").replace_strict(share)
    return market.replace(demand=market["demand"].with_columns(load_mw=load))


def curves() -> None:
    folder = EXAMPLES_DIR / "ieee39"
    market = read_market(folder)
    options = Options(**load_settings(folder / "example.toml").sensitivity.model_dump())
    bundled = sensitivity(market, options)["sensitivity_scores"]
    found = {"bundled": bundled} | {
        name: sensitivity(with_curve(market, curve), options)["sensitivity_scores"]
        for name, curve in CURVES.items()
    }
    print("\n| Load curve | Renewables | Key factors | Best other factor | Rank correlation |")
    print("|---|---|---|---|---|")
    for name, scores in found.items():
        both = scores.with_columns(bundled=bundled["mean_score"])
        for (share,), own in both.group_by("renewable_share", maintain_order=True):
            keys = own.filter(rank=1)
            others = own.filter(~pl.col("factor").is_in(set(keys["factor"])))
            second = others.filter(pl.col("rank") == pl.col("rank").min())
            alike = own.select(pl.corr("mean_score", "bundled", method="spearman")).item()
            print(f"| {name} | {share:.0%} | {_named(keys)} | {_named(second)} | {alike:.2f} |")


def _named(cells: pl.DataFrame) -> str:
    levels = cells.group_by("factor", maintain_order=True).agg(pl.col("load_level").str.join(", "))
    names = "; ".join(f"{factor} at {level}" for factor, level in levels.rows())
    return f"{names} ({cells['mean_score'][0]:.2f})"


if __name__ == "__main__":
    for part in (speed, curves):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
