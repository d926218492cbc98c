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
    "on_penalty", FLAG, "The price of one of its cases rests on a violation.", optional=True
)
_CHANGE_ON_PENALTY = Column("on_penalty", FLAG, "price or base_price rests on a violation.")
_CONVERTED = Column("offer_format", TEXT, "pwl or pwl-local.")
_LEFT_OUT = _count(
    "penalty_draws", "Draws left out, as either format's price rests on a violation."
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
    _real("sd_ratio_high", "Its upper end; null if either price is flat."),
)
_SHIFT_INTERVAL = (
    _real("mean_shift_low", "Lower end of the 95% interval of mean_price_shift."),
    _real("mean_shift_high", "Its upper end."),
)

CLEARING_WEIGHTS = run_table(
    "clearing_weights",
    "The seconds for which each clearing that has prices counts in each source's averages. "
    "Join it to a result table to weigh the rows.",
    ("source",),
    SOURCE,
    Column(
        "seconds",
        REAL,
        "In base, the case's own, once all of its period's cases have prices. Otherwise the whole "
        "period's for the longest case, and 0 for the rest.",
    ),
    Column(
        "on_penalty",
        FLAG,
        "As in clearing_runs. Where that is null, whether the case or coupled day breaks a limit.",
    ),
)

PERIOD_PRICES = Table(
    "period_prices",
    "One source's base step prices, weighted by their cases' seconds. "
    "A period has none until all of its weighted cases have cleared.",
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
        _PERIOD_ON_PENALTY,
    ),
)

SCENARIO_PRICES = Table(
    "scenario_prices",
    "Each period's price in base and under your own perturbations, in each offer format, weighted "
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
    "Each island's price for a day: each period's prices weighted by each node's positive load, "
    "bids included. A what-if and its base cover the same periods.",
    ("source", "trading_date", "perturbation", "offer_format", "island"),
    (
        SOURCE,
        TRADING_DATE,
        PERTURBATION,
        OFFER_FORMAT,
        Column("island", TEXT, "Island; null if every period failed.", optional=True),
        Column("periods", WHOLE, "Periods that have prices, here and in base."),
        Column("penalty_periods", WHOLE, "Those left out, as a load's price rests on a violation."),
        Column("failed_periods", WHOLE, "Other periods tried, which lack prices here or in base."),
        _real("price", "Price per MWh."),
        _real("base_price", "The base prices of the same cases, weighted by base's own load."),
        _real("load_mwh", "The load that was weighed."),
        _real("base_load_mwh", "The load that was weighed in base."),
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
        _real("largest_jump", "Largest change between market prices adjacent in total demand."),
        _real("demand_rank_correlation", "Spearman's, with total demand; null if either is flat."),
        _real("mean_revenue", "Mean of the node's generation times its market price, per hour."),
        _count("failed_draws", "Draws that failed to clear."),
        _count("penalty_draws", "Draws in which the node's price rests on a violation."),
        _count("scarcity_draws", "Draws in which scarcity blocks leave load unserved anywhere."),
        _real("market_mean_price", "Mean price without the penalty draws."),
        _real("market_sd_price", "Standard deviation without the penalty draws."),
    ),
)

VOLATILITY_PAIRS = case_table(
    "volatility_pairs",
    "The figures from which volatility_comparison and the verdicts are made, over the draws that "
    "have a market price in both formats. A margin is half of a 95% interval, and needs five such "
    "draws of noise.",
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
        "missed_variance", "What a jump that no draw met could add to the step price's variance."
    ),
)

VOLATILITY_COMPARISON = case_table(
    "volatility_comparison",
    "Each piecewise-linear format beside step offers: volatility, price level and revenue. "
    "No figure includes a price that rests on a violation.",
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
    _real("step_largest_jump", "Largest jump under step offers."),
    _real("largest_jump", "Largest jump under this format."),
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
    Column("steadier", WHOLE, "Those in which the interval of sd_ratio lies under 1."),
    Column("less_steady", WHOLE, "Those in which it lies over 1."),
    Column("undecided", WHOLE, "The rest."),
    _LEFT_OUT,
    _real("step_sd_price", "Root of the mean of the periods' variances, under step offers."),
    _real("sd_price", "The same under this format."),
    _SD_RATIO,
    *_RATIO_INTERVAL,
    _real("mean_price_shift", "Mean of the periods' shifts from step offers."),
    *_SHIFT_INTERVAL,
)

VOLATILITY_VERDICTS = Table(
    "volatility_verdicts",
    "Whether a piecewise-linear format steadies each node's price over a day. The pooled figures "
    "weigh periods by their seconds, and leave out those with too few draws for an interval.",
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
            "The source, in a range of one date. Null in a longer one, which takes from each date "
            "the source with most periods.",
            optional=True,
        ),
        Column("first_date", DATE, "First trading date of the range."),
        Column("last_date", DATE, "Its last, which has draws."),
        *_VERDICT,
    ),
)

PRICE_CHANGES = run_table(
    "price_changes",
    "Each perturbed price beside the base price of the same case and offer format.",
    ("node",),
    NODE,
    _real("base_price", "Price per MWh in base."),
    _real("price", "Price per MWh in this draw."),
    _real("price_change", "price less base_price."),
    _CHANGE_ON_PENALTY,
)
