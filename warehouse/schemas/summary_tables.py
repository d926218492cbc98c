"""The tables and views that SQL makes. Each has a file of its name in `sql/`."""

from ...models.tables.cases import CASE_WEIGHTS
from ...models.tables.reserve import ISLAND, RESERVE_CLASS
from ...models.tables.spec import (
    CASE_COLUMNS,
    CASE_KEY,
    OFFER_FORMAT,
    PERTURBATION,
    REAL,
    TEXT,
    TRADING_DATE,
    TRADING_PERIOD,
    WHOLE,
    Column,
    Table,
    case_table,
    run_table,
)

SOURCE = next(column for column in CASE_WEIGHTS.columns if column.name == "source")
NODE = Column("node", TEXT, "Pricing node.")


def _real(name: str, description: str) -> Column:
    return Column(name, REAL, description, optional=True)


PERIOD_PRICES = Table(
    "period_prices",
    "One source's base step prices, weighted by their cases' seconds. "
    "A period has none until all of its weighted cases have cleared.",
    ("source", "trading_date", "trading_period", "node"),
    (SOURCE, TRADING_DATE, TRADING_PERIOD, NODE, _real("price", "Price per MWh.")),
)

PERIOD_RESERVE_PRICES = Table(
    "period_reserve_prices",
    "One source's base step reserve prices, weighted by their cases' seconds. "
    "A period has none until all of its weighted cases have cleared.",
    ("source", "trading_date", "trading_period", "island", "reserve_class"),
    (
        SOURCE,
        TRADING_DATE,
        TRADING_PERIOD,
        ISLAND,
        RESERVE_CLASS,
        Column("price", REAL, "Price per MWh."),
    ),
)

PRICE_VOLATILITY = Table(
    "price_volatility",
    "How each node's price varies over the draws of noise or ladder.",
    (*CASE_KEY, "perturbation", "node", "offer_format"),
    (
        *CASE_COLUMNS,
        PERTURBATION,
        NODE,
        OFFER_FORMAT,
        Column("draws", WHOLE, "Draws that gave the node a price."),
        _real("mean_price", "Mean price per MWh."),
        _real("sd_price", "Sample standard deviation."),
        _real("cv_price", "Coefficient of variation: sd_price over the size of mean_price."),
        _real("min_price", "Lowest price."),
        _real("p05_price", "5% quantile, interpolated."),
        _real("p25_price", "25% quantile."),
        _real("median_price", "Median."),
        _real("p75_price", "75% quantile."),
        _real("p95_price", "95% quantile."),
        _real("max_price", "Highest price."),
        _real("largest_jump", "Largest price change between draws adjacent in total demand."),
        _real("demand_rank_correlation", "Spearman's, with total demand; null if either is flat."),
        _real("mean_revenue", "Mean of the node's generation times its price, per hour."),
    ),
)

VOLATILITY_COMPARISON = case_table(
    "volatility_comparison",
    "Each piecewise-linear format beside step offers: volatility, price level and revenue.",
    ("perturbation", "node", "offer_format"),
    PERTURBATION,
    NODE,
    Column("offer_format", TEXT, "pwl or pwl-local."),
    Column("step_draws", WHOLE, "Draws priced under step offers."),
    Column("draws", WHOLE, "Draws priced under this format."),
    _real("step_mean_price", "Mean price under step offers."),
    _real("mean_price", "Mean price under this format."),
    _real("mean_price_shift", "mean_price less step_mean_price."),
    _real("step_sd_price", "Standard deviation under step offers."),
    _real("sd_price", "Standard deviation under this format."),
    _real("sd_ratio", "sd_price over step_sd_price; null where the step price is flat."),
    _real("step_largest_jump", "Largest jump under step offers."),
    _real("largest_jump", "Largest jump under this format."),
    _real("node_revenue_shift", "Change in the mean revenue of the node's generation, per hour."),
    _real("step_generator_revenue", "Mean revenue of all generators under step offers, per hour."),
    _real("generator_revenue", "The same under this format."),
    _real("generator_revenue_shift", "generator_revenue less step_generator_revenue."),
)

PRICE_CHANGES = run_table(
    "price_changes",
    "Each perturbed price beside the base price of the same case and offer format.",
    ("node",),
    NODE,
    _real("base_price", "Price per MWh in base."),
    _real("price", "Price per MWh in this draw."),
    _real("price_change", "price less base_price."),
)
