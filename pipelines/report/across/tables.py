"""The tables behind the sections that sum up a record."""

import polars as pl

from . import sums
from .record import PERIOD, RUN, Record
from .sums import IS_BASE

ALL_ISLANDS = "all islands"

_MOST_LIMITS = 15
_MOST_ISLANDS = 4
_MOST_DATES_APART = 62
_DATE = pl.col("trading_date").cast(pl.String)
_NAMES = {"offer_format": "format", "trading_period": "period"}


def common_tables(record: Record) -> dict[str, pl.DataFrame]:
    """Limits, reserve and traders. `at` is a date, or a period if there is only one date."""
    at = (_DATE if len(record.days) > 1 else pl.col("trading_period")).alias("at")
    limits = sums.limit_totals(record)
    bound = (
        record["limits"]
        .join(limits.head(_MOST_LIMITS), on=["kind", "name"], how="semi")
        .group_by("kind", "name", at)
        .agg(pl.sum("hours"), shadow_price=sums.weighted("shadow_price", "hours"))
    )
    pool = ("island", "reserve_class")
    price, is_fair = pl.col("price").filter(~pl.col("on_penalty")), ~pl.col("on_penalty")
    reserve = record["reserve"].filter((pl.col("price") != 0).any())
    figures = {"mean": price.mean(), "median": price.median(), "highest": price.max()}
    return {
        "limits": limits,
        "limit_times": bound.sort("kind", "name", "at"),
        "reserve": reserve.group_by(pool)
        .agg(periods=is_fair.sum(), on_penalty=pl.col("on_penalty").sum(), **figures)
        .sort(pool),
        "reserve_times": reserve.group_by(*pool, at).agg(price=price.mean()).sort(*pool, "at"),
        "traders": _named(sums.trader_gains(record).filter(pl.col("trader").is_not_null().any())),
    }


def span_tables(record: Record) -> dict[str, pl.DataFrame]:
    """Each period's prices, and the verdict by month and by hour."""
    start = pl.col("start").dt.strftime("%H:%M")
    times = record["periods"].group_by("trading_period").agg(time=start.mode().min())
    is_long = (record.dates[-1] - record.dates[0]).days >= _MOST_DATES_APART
    groups = {
        "month" if is_long else "date": _DATE.str.head(7) if is_long else _DATE,
        "hour": pl.col("interval_start").dt.strftime("%H:00"),
    }
    verdicts = pl.concat(
        sums.verdicts(record, group).with_columns(by=pl.lit(name)) for name, group in groups.items()
    )
    return {
        "periods": _named(times.sort("trading_period")),
        "series": _named(_series(record)),
        "grouped_verdicts": _named(verdicts),
    }


def _series(record: Record) -> pl.DataFrame:
    """Base first. Within a perturbation come the whole market, its islands and its key nodes."""
    islands = sums.island_means(record).filter(IS_BASE)["location"].to_list()
    places = [(ALL_ISLANDS, True)] * (len(islands) != 1)
    places += [(name, True) for name in islands[:_MOST_ISLANDS]]
    places += [(name, False) for name in record.key_nodes]
    schema = {"location": pl.String, "is_island": pl.Boolean}
    order = pl.DataFrame(places, schema, orient="row").with_row_index("place")
    whole = sums.whole_market(record).with_columns(location=pl.lit(ALL_ISLANDS), is_island=True)
    price = pl.when(~pl.col("on_penalty")).then("price")
    return (
        pl.concat([whole, record["prices"].select(whole.columns)])
        .join(order, on=list(schema))
        .sort(~IS_BASE, *RUN, "place", *PERIOD[1:])
        .select(
            *RUN,
            *schema,
            "trading_period",
            "seconds",
            "on_penalty",
            date=_DATE,
            price=price,
            base_price=pl.when(~IS_BASE, ~pl.col("on_penalty")).then("base_price"),
        )
    )


def _named(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.rename(_NAMES, strict=False)
