"""The tables of the sensitivity study."""

from .spec import CASE_ID, FLAG, REAL, TEXT, TRADING_DATE, TRADING_PERIOD, WHOLE, Column, Table

FACTOR_NAMES = (
    "operating_cost",
    "carbon_cost",
    "unit_upper_bound",
    "unit_lower_bound",
    "ramp_rate",
    "load",
    "reserve_requirement",
    "line_capacity",
)
LOAD_LEVELS = ("peak", "mid", "valley")

SOURCE = Column("source", TEXT, "Name of the loaded file or folder.")
HOURS = Column(
    "hours",
    REAL,
    "Weight of the period: the hours for which its cases set the price.",
    optional=True,
)
_DAY = (
    SOURCE,
    TRADING_DATE,
    Column("renewable_share", REAL, "Share of the day's energy added at zero price.", minimum=0),
)
_LEVEL = Column("load_level", TEXT, "Periods of high, middle or low load.", choices=LOAD_LEVELS)
_CELL = (*_DAY, Column("factor", TEXT, "What is scaled.", choices=FACTOR_NAMES), _LEVEL)
_CELL_KEY = tuple(column.name for column in _CELL)
_STOPS = "violation, no_solution, no_price_change, search_limit or set_by_hand"

_MEAN_SCORE = Column("mean_score", REAL, "Mean of the steps' scores, 0 to 10.", optional=True)
_MEAN_SENSITIVITY = Column("mean_sensitivity", REAL, "Mean signed sensitivity.", optional=True)
_RANGE = (
    Column("range_low", REAL, "Lowest multiplier of the range.", optional=True),
    Column("range_high", REAL, "Highest multiplier of the range.", optional=True),
)
_BESIDE_A_SCORE = (
    *_RANGE,
    Column("elasticity", REAL, "Sensitivity measured from multiplier 0.99 to 1.01.", optional=True),
    Column("demand_mw", REAL, "Mean positive fixed demand at this load level.", optional=True),
    Column(
        "levels_alike", FLAG, "The day's load levels are within 10% of each other.", optional=True
    ),
)

SENSITIVITY_PERIODS = Table(
    "sensitivity_periods",
    "Each period's main case, which the sensitivity study uses, and its load level.",
    (*_CELL_KEY[:3], "trading_period"),
    (
        *_DAY,
        TRADING_PERIOD,
        CASE_ID,
        _LEVEL,
        Column("demand_mw", REAL, "Positive fixed demand, by which the periods are ranked."),
        Column("base_price", REAL, "The case's load-weighted price per MWh.", optional=True),
        Column("reason", TEXT, "Why the period, or some of its load, is left out.", optional=True),
        HOURS,
        Column(
            "on_penalty", FLAG, "Some load is left out for having a penalty price.", optional=True
        ),
    ),
)

SENSITIVITIES = Table(
    "sensitivities",
    "The load-weighted price at each of six steps in each factor's range.",
    (*_CELL_KEY, "step"),
    (
        *_CELL,
        Column("step", WHOLE, "1 to 6, from the lowest multiplier.", minimum=1, maximum=6),
        *_RANGE,
        Column("low_stop", TEXT, f"Why the range ends at range_low: {_STOPS}.", optional=True),
        Column("high_stop", TEXT, "Why it ends at range_high.", optional=True),
        Column("multiplier", REAL, "Multiplies the factor; 1 is no change.", optional=True),
        Column("base_price", REAL, "Load-weighted price per MWh with no change.", optional=True),
        Column("price", REAL, "Load-weighted price per MWh at this step.", optional=True),
        Column("sensitivity", REAL, "(price ÷ base_price − 1) ÷ (multiplier − 1).", optional=True),
        Column("score", WHOLE, "0 to 10, by the size of the sensitivity.", optional=True),
        Column("reason", TEXT, "Why there is no sensitivity.", optional=True),
        Column(
            "violation_mw",
            REAL,
            "Largest violation in any period at this step. It affects no price that is scored.",
            optional=True,
        ),
    ),
)

SENSITIVITY_SCORES = Table(
    "sensitivity_scores",
    "How strongly each factor moves the price at each load level.",
    _CELL_KEY,
    (
        *_CELL,
        _MEAN_SCORE,
        Column("rank", WHOLE, "Rank among all factors and levels; ties share one.", optional=True),
        Column("level_rank", WHOLE, "Rank among the factors at this load level.", optional=True),
        _MEAN_SENSITIVITY,
        Column("steps", WHOLE, "Steps that have a score.", minimum=0, maximum=6),
        Column("reason", TEXT, "Why some or all steps have no score.", optional=True),
        *_BESIDE_A_SCORE,
    ),
)

KEY_FACTORS = Table(
    "key_factors",
    "The factors and load levels with the highest score, for each renewable share.",
    _CELL_KEY,
    (*_CELL, _MEAN_SCORE, _MEAN_SENSITIVITY, *_BESIDE_A_SCORE),
)

TABLES = (SENSITIVITY_PERIODS, SENSITIVITIES, SENSITIVITY_SCORES)
