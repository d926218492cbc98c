"""The prices that the market published, and their comparison with ours."""

import polars as pl

from ...models.tables.reserve import ISLAND, RESERVE_CLASS
from ...models.tables.spec import FLAG, REAL, TRADING_DATE, TRADING_PERIOD, Column, Table
from .summary_tables import NODE, SOURCE

_IS_FINAL = Column("is_final", FLAG, "False while the published price is interim.")

PUBLISHED_PRICES = Table(
    "published_prices",
    "The Electricity Authority's final energy prices, or its interim ones until those come.",
    ("trading_date", "trading_period", "node"),
    (TRADING_DATE, TRADING_PERIOD, NODE, Column("price", REAL, "Price per MWh."), _IS_FINAL),
)

PUBLISHED_COMPARISON = Table(
    "published_comparison",
    "Benmore's energy price beside the published one, wherever both exist.",
    ("source", "trading_date", "trading_period", "node"),
    (
        SOURCE,
        TRADING_DATE,
        TRADING_PERIOD,
        NODE,
        Column("price", REAL, "Price per MWh in period_prices.", optional=True),
        Column("published_price", REAL, "Price per MWh in published_prices."),
        Column("difference", REAL, "price less published_price.", optional=True),
        _IS_FINAL,
    ),
)

PUBLISHED_RESERVE_PRICES = Table(
    "published_reserve_prices",
    "The Electricity Authority's final reserve prices, or its interim ones until those come.",
    ("trading_date", "trading_period", "island", "reserve_class"),
    (
        TRADING_DATE,
        TRADING_PERIOD,
        ISLAND,
        RESERVE_CLASS,
        Column("price", REAL, "Price per MWh."),
        _IS_FINAL,
    ),
)

PUBLISHED_RESERVE_COMPARISON = Table(
    "published_reserve_comparison",
    "Benmore's reserve price beside the published one, wherever both exist.",
    ("source", "trading_date", "trading_period", "island", "reserve_class"),
    (
        SOURCE,
        TRADING_DATE,
        TRADING_PERIOD,
        ISLAND,
        RESERVE_CLASS,
        Column("price", REAL, "Price per MWh in period_reserve_prices."),
        Column("published_price", REAL, "Price per MWh in published_reserve_prices."),
        Column("difference", REAL, "price less published_price."),
        _IS_FINAL,
    ),
)


def in_order(table: Table, prices: pl.DataFrame) -> pl.DataFrame:
    """Published prices by date, then by place, then by period, as the Authority lists them."""
    return prices.sort(*(name for name in table.key if name != "trading_period"), "trading_period")
