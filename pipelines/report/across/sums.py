"""A record summed over its dates."""

from datetime import date

import duckdb
import polars as pl

from ....warehouse.store.sql_files import read_sql
from .record import PERIOD, RUN, Record

IS_BASE = pl.col("perturbation") == "base"
_FAIR = ~pl.col("on_penalty")


def weighted(price: str, weight: str) -> pl.Expr:
    return ((pl.col(price) * pl.col(weight)).sum() / pl.col(weight).sum()).fill_nan(None)


_LOAD_WEIGHTED = {
    "price": weighted("price", "mwh"),
    "base_price": weighted("base_price", "base_mwh"),
}


def island_means(record: Record) -> pl.DataFrame:
    """The load-weighted prices of each island, largest first, without the periods on penalties."""
    return (
        record["prices"]
        .filter("is_island", _FAIR)
        .group_by(*RUN, "location")
        .agg(**_LOAD_WEIGHTED, mwh=pl.col("base_mwh").sum())
        .drop_nulls("price")
        .sort(-pl.col("mwh"), "location")
    )


def market_means(record: Record) -> pl.DataFrame:
    """The same over all islands, with the cost to consumers and the periods that each covers."""
    rows = record["prices"].filter("is_island")
    is_settled = pl.col("status") == "priced"
    totals = rows.group_by(RUN).agg(
        pl.col("cost", "base_cost").filter(is_settled).sum(),
        cleared=pl.struct(PERIOD).n_unique(),
        periods=pl.struct(PERIOD).filter(_FAIR).n_unique(),
        settled=pl.struct(PERIOD).filter(is_settled).n_unique(),
    )
    prices = rows.filter(_FAIR).group_by(RUN).agg(**_LOAD_WEIGHTED)
    return totals.join(prices, on=RUN, how="left").sort(~IS_BASE, *RUN)


def main_cases_only(record: Record) -> list[str]:
    """The what-ifs that take one case of some period that has several."""
    return record["prices"].filter("is_thinned")["perturbation"].unique().sort().to_list()


def whole_market(record: Record) -> pl.DataFrame:
    """Each period's load-weighted price over all islands."""
    rows = record["prices"].filter("is_island").group_by(*PERIOD, *RUN, "seconds")
    return rows.agg(pl.col("on_penalty").any(), **_LOAD_WEIGHTED).drop_nulls("price")


def trader_gains(record: Record) -> pl.DataFrame:
    """Each trader's revenue in base and its gain under each what-if, the greatest gain first."""
    gain = pl.col("energy") + pl.col("reserve") - pl.col("purchases")
    return (
        record["traders"]
        .group_by(*RUN, "trader")
        .agg(pl.col(pl.Float64).sum())
        .filter(pl.any_horizontal(pl.col(pl.Float64).abs() >= 0.005))
        .with_columns(gain=gain)
        .sort(~IS_BASE, *RUN, -pl.col("gain"), -pl.col("base_revenue"), "trader")
    )


def limit_totals(record: Record) -> pl.DataFrame:
    """Each limit that bound, the one that would have saved most first."""
    rental = pl.col("rental")
    return (
        record["limits"]
        .group_by("kind", "name")
        .agg(
            periods=pl.len(),
            hours=pl.col("hours").sum(),
            shadow_price=weighted("shadow_price", "hours"),
            highest=pl.col("shadow_price").max(),
            rental=pl.when(rental.null_count() == 0).then(rental.sum()),
        )
        .sort(-pl.col("hours") * pl.col("shadow_price"), "name")
    )


def verdicts(record: Record, group: pl.Expr | None = None) -> pl.DataFrame:
    """The verdict at each key node for each value of `group`, under `noise` and each what-if's.

    The SQL of volatility_ranges pools a source's date, so each group is given to it as one.
    """
    pairs = record["pairs"].with_columns(group=pl.lit("") if group is None else group)
    keys = pairs.select("perturbation", "group").unique().with_row_index("source")
    pairs = (
        pairs.drop("source", "case_id")
        .join(keys, on=["perturbation", "group"])
        .with_row_index("case_id")
        .with_columns(perturbation=pl.lit("noise"), trading_date=date.min, draw=1, on_penalty=False)
    )
    weights = ("source", "seconds", "draw", "on_penalty")
    key = ("case_id", "trading_date", "trading_period", *RUN)
    with duckdb.connect(config={"temp_directory": ""}) as db:
        db.register("volatility_pairs", pairs.drop(weights).to_arrow())
        db.register("clearing_weights", pairs.select(*key, *weights).to_arrow())
        db.register("case_weights", pairs.select("trading_date").head(1).to_arrow())
        pooled = db.sql(read_sql("volatility_ranges")).pl()
    place = pl.col("node").cast(pl.Enum(record.key_nodes))
    return (
        pooled.with_columns(pl.col("source").cast(pl.UInt32))
        .join(keys, on="source")
        .sort(pl.col("perturbation") != "noise", *RUN, place, "group")
        .drop("source", "first_date", "last_date")
    )
