"""The prices that the market published, and their comparison with ours."""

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
    "Each of period_prices that has a published price, beside that price.",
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
