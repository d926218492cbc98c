"""The tables and views that SQL makes. Each has a file of its name in `sql/`."""

from ...models.tables.cases import CASE_WEIGHTS
from ...models.tables.reserve import ISLAND, RESERVE_CLASS
from ...models.tables.spec import (
    CASE_COLUMNS,
    CASE_KEY,
    DATE,
    FLAG,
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


def _count(name: str, description: str) -> Column:
    return Column(name, WHOLE, description, optional=True)


_PERIOD_ON_PENALTY = Column(
    "on_penalty", FLAG, "One of the period's cases has a penalty price here.", optional=True
)
_CHANGE_ON_PENALTY = Column("on_penalty", FLAG, "price or base_price is a penalty price.")
_CONVERTED = Column("offer_format", TEXT, "The piecewise-linear offer format: pwl or pwl-local.")
_LEFT_OUT = _count(
    "penalty_draws", "Draws left out because either offer format has a penalty price."
)
_MEANS = (
    _real("step_mean_price", "Mean price under step offers."),
    _real("mean_price", "Mean price under this format."),
)
_DEVIATIONS = (
    _real("step_sd_price", "Standard deviation under step offers."),
    _real("sd_price", "Standard deviation under this format."),
)
_SD_RATIO = _real("sd_ratio", "sd_price over step_sd_price; null where the step price is flat.")
_RATIO_INTERVAL = (
    _real("sd_ratio_low", "Lower end of the ratio's 95% interval; null if sd_price is 0."),
    _real("sd_ratio_high", "Upper end of that interval; null if either price is flat."),
)
_SHIFT_INTERVAL = (
    _real("mean_shift_low", "Lower end of the 95% interval of mean_price_shift."),
    _real("mean_shift_high", "Upper end of the 95% interval of mean_price_shift."),
)

CLEARING_WEIGHTS = run_table(
    "clearing_weights",
    "The weight of each successful clearing in each source's averages over time. Join "
    "it to a result table to weight the rows.",
    ("source",),
    SOURCE,
    Column(
        "seconds",
        REAL,
        "In base and in a what-if with all_cases: the seconds for which the case set the "
        "price, or 0 until all of the period's cases have prices. Otherwise: the whole "
        "period's seconds for the period's main case, and 0 for its other cases.",
    ),
    Column(
        "on_penalty",
        FLAG,
        "The clearing has a penalty price. If clearing_runs does not say, it is true when "
        "the case or its coupled day breaks any limit.",
    ),
)

PERIOD_PRICES = Table(
    "period_prices",
    "Each period's final price at each node: the mean of its cases' prices in base with "
    "step offers, weighted by their seconds. A period has no rows until every case that "
    "has seconds has cleared.",
    ("source", "trading_date", "trading_period", "node"),
    (
        SOURCE,
        TRADING_DATE,
        TRADING_PERIOD,
        NODE,
        _real("price", "Price per MWh."),
        _PERIOD_ON_PENALTY,
    ),
)

PERIOD_RESERVE_PRICES = Table(
    "period_reserve_prices",
    "Each period's final reserve prices, averaged over its cases as in period_prices. A "
    "period has no rows until every case that has seconds has cleared.",
    ("source", "trading_date", "trading_period", "island", "reserve_class"),
    (
        SOURCE,
        TRADING_DATE,
        TRADING_PERIOD,
        ISLAND,
        RESERVE_CLASS,
        Column("price", REAL, "Price per MWh."),
        _PERIOD_ON_PENALTY,
    ),
)

SCENARIO_PRICES = Table(
    "scenario_prices",
    "Each period's price in base and under each what-if, in each offer format, weighted "
    "by the seconds in clearing_weights.",
    ("source", "trading_date", "trading_period", "perturbation", "offer_format", "node"),
    (
        SOURCE,
        TRADING_DATE,
        TRADING_PERIOD,
        PERTURBATION,
        OFFER_FORMAT,
        NODE,
        Column("island", TEXT, "Its island.", optional=True),
        Column("price", REAL, "Price per MWh."),
        _real("base_price", "Price per MWh of the same cases in base."),
        Column("load_mwh", REAL, "Fixed demand plus cleared bids, over the period."),
        Column("seconds", REAL, "The time that these figures cover."),
        _CHANGE_ON_PENALTY,
    ),
)

ISLAND_PRICES = Table(
    "island_prices",
    "Each island's load-weighted price for a day. Each period's prices are weighted by "
    "each node's positive load, bids included. A what-if and its base cover the same "
    "periods.",
    ("source", "trading_date", "perturbation", "offer_format", "island"),
    (
        SOURCE,
        TRADING_DATE,
        PERTURBATION,
        OFFER_FORMAT,
        Column("island", TEXT, "Island; null if every period failed.", optional=True),
        Column("periods", WHOLE, "Periods with prices in both this perturbation and base."),
        Column("penalty_periods", WHOLE, "Periods left out because a load has a penalty price."),
        Column("failed_periods", WHOLE, "Other periods tried, which lack prices here or in base."),
        _real("price", "Price per MWh."),
        _real("base_price", "The base prices of the same cases, weighted by base's own load."),
        _real("load_mwh", "The load by which price is weighted."),
        _real("base_load_mwh", "The load by which base_price is weighted."),
    ),
)

PRICE_VOLATILITY = Table(
    "price_volatility",
    "How each node's price varies over the draws of noise or ladder. Quote market_mean_price and "
    "market_sd_price: the figures from mean_price to max_price include any penalty prices.",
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
        _real(
            "largest_jump",
            "Largest price change between draws that are adjacent in total demand, without "
            "penalty prices.",
        ),
        _real(
            "demand_rank_correlation",
            "Spearman's correlation of price with total demand; null if either is flat.",
        ),
        _real("mean_revenue", "Mean of the node's generation times its market price, per hour."),
        _count("failed_draws", "Draws that failed to clear."),
        _count("penalty_draws", "Draws in which the node has a penalty price."),
        _count("scarcity_draws", "Draws in which scarcity blocks leave load unserved anywhere."),
        _real("market_mean_price", "Mean price without the penalty draws."),
        _real("market_sd_price", "Standard deviation without the penalty draws."),
    ),
)

VOLATILITY_PAIRS = case_table(
    "volatility_pairs",
    "The working figures behind volatility_comparison and the verdicts, over the draws "
    "that have a market price under both step and piecewise-linear offers. A margin is "
    "half the width of a 95% interval, and needs five such draws of noise.",
    ("perturbation", "node", "offer_format"),
    PERTURBATION,
    NODE,
    _CONVERTED,
    Column("draws", WHOLE, "Draws that have a market price in both formats."),
    _LEFT_OUT,
    *_MEANS,
    *_DEVIATIONS,
    *_RATIO_INTERVAL,
    _real("mean_shift_margin", "Margin of mean_price less step_mean_price."),
    _real("step_sd_margin", "Margin of the logarithm of step_sd_price."),
    _real("sd_margin", "Margin of the logarithm of sd_price."),
    _real("margin_correlation", "Correlation of the errors of those two logarithms."),
    _real(
        "missed_variance",
        "Variance that a price jump missed by every draw could add under step offers.",
    ),
)

VOLATILITY_COMPARISON = case_table(
    "volatility_comparison",
    "Each piecewise-linear format beside step offers: volatility, price level and "
    "revenue. No figure includes a penalty price.",
    ("perturbation", "node", "offer_format"),
    PERTURBATION,
    NODE,
    _CONVERTED,
    Column("step_draws", WHOLE, "Draws priced under step offers."),
    Column("draws", WHOLE, "Draws priced under this format."),
    *_MEANS,
    _real("mean_price_shift", "mean_price less step_mean_price."),
    *_DEVIATIONS,
    _SD_RATIO,
    _real("step_largest_jump", "largest_jump of price_volatility, under step offers."),
    _real("largest_jump", "largest_jump of price_volatility, under this format."),
    _real("node_revenue_shift", "Change in the mean revenue of the node's generation, per hour."),
    _real("step_generator_revenue", "Mean revenue of all generators under step offers, per hour."),
    _real("generator_revenue", "The same under this format."),
    _real("generator_revenue_shift", "generator_revenue less step_generator_revenue."),
    _LEFT_OUT,
    *_RATIO_INTERVAL,
    *_SHIFT_INTERVAL,
)

_VERDICT = (
    NODE,
    _CONVERTED,
    Column("periods", WHOLE, "Periods with draws of noise in both formats."),
    Column("steadier", WHOLE, "Periods in which the 95% interval of sd_ratio is below 1."),
    Column("less_steady", WHOLE, "Periods in which that interval is above 1."),
    Column("undecided", WHOLE, "Periods that are neither steadier nor less steady."),
    _LEFT_OUT,
    _real("step_sd_price", "Square root of the periods' mean variance, under step offers."),
    _real("sd_price", "The same under this format."),
    _SD_RATIO,
    *_RATIO_INTERVAL,
    _real("mean_price_shift", "Mean change in price from step offers, over the periods."),
    *_SHIFT_INTERVAL,
)

VOLATILITY_VERDICTS = Table(
    "volatility_verdicts",
    "Whether a piecewise-linear format steadies each node's price over a day. The "
    "pooled figures weight periods by their seconds, and leave out those with too few "
    "draws for an interval.",
    ("source", "trading_date", "node", "offer_format"),
    (SOURCE, TRADING_DATE, *_VERDICT),
)

VOLATILITY_RANGES = Table(
    "volatility_ranges",
    "volatility_verdicts pooled over each range of stored dates. Filter on both dates, since a "
    "year has 66,795 ranges.",
    ("source", "first_date", "last_date", "node", "offer_format"),
    (
        Column(
            "source",
            TEXT,
            "The source, if the range is one date. Null for a longer range, which uses each "
            "date's source with the most periods.",
            optional=True,
        ),
        Column("first_date", DATE, "First trading date of the range."),
        Column("last_date", DATE, "Last trading date of the range. It must have draws."),
        *_VERDICT,
    ),
)

PRICE_CHANGES = run_table(
    "price_changes",
    "Each price under a what-if or a draw, beside the same case's price in base.",
    ("node",),
    NODE,
    _real("base_price", "Price per MWh in base."),
    _real("price", "Price per MWh in this draw."),
    _real("price_change", "price less base_price."),
    _CHANGE_ON_PENALTY,
)
